"""How a compartmental model describes itself to the engine: states, flows and mixing."""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

from jax import Array

from ..errors import unknown
from ..kernels.contact import Contact
from ..model import Model

Edge = tuple[str, str]  # (from state, to state)


class Flow(NamedTuple):
    """People move between two states at a yearly rate that broadcasts to [type, age]."""

    source: str
    target: str
    rate: Any


@dataclass(frozen=True)
class NaturalHistory:
    """The course of infection in one sex. Everyone is born into the first state."""

    states: Sequence[str]
    infections: Sequence[Edge]  # the moves that the force of infection drives
    flows: Sequence[Flow]
    infectious: Sequence[str]
    events: Mapping[str, Sequence[Edge]] = field(default_factory=dict)  # measure -> the flows that it counts

    def __post_init__(self) -> None:
        edges = [*self.infections, *(flow[:2] for flow in self.flows)]
        for state in [*self.infectious, *(state for edge in edges for state in edge)]:
            if state not in self.states:
                raise unknown("state", state, self.states)
        for counted in self.events.values():
            for edge in counted:
                if edge not in edges[len(self.infections) :]:
                    raise unknown("flow", edge, edges[len(self.infections) :])


class Mixing(Protocol):
    """A rule for who partners whom."""

    def contacts(self, population: Array) -> tuple[Contact, Contact]:
        """The contacts of women and of men, given the active population [sex, class, age]."""


@dataclass(frozen=True)
class System:
    """A model's equations at its present parameter values. Women come first on every sex axis."""

    histories: tuple[NaturalHistory, NaturalHistory]
    transmission: Array  # [sex infected, type]: the probability per partnership
    mortality: Array  # [sex, age]
    class_rates: Array  # [sex, to, from, age]; everyone is born into class 0, which has no partners
    mixing: Mixing


class CompartmentalModel(Model):
    """A model that `equilibrium` and `project` can solve."""

    STEP: ClassVar[float]  # the default step, in years

    @abc.abstractmethod
    def histories(self) -> tuple[NaturalHistory, NaturalHistory]:
        """The states and flows of women and of men."""

    @abc.abstractmethod
    def system(self) -> System:
        """The natural histories in their population."""

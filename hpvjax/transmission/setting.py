"""What the engine asks of a rule for ageing."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ..kernels.characteristics import Yearly
from ..kernels.contact import AnyContact, meetings
from ..kernels.native.passage import Coupling, Life
from ..kernels.step import Doses, combine
from ..prevention.vaccination import Vaccination
from .compartments import Chain

WOMEN, MEN = 0, 1


class Steady(NamedTuple):
    """Both sexes in a steady state."""

    yearly: tuple[Yearly, ...]
    shares: tuple[Array, ...]


class Span(NamedTuple):
    """The years of a projection: `years` from `first_year`, after `run_in` that are not reported."""

    first_year: Array
    years: int
    run_in: int


class Setting(eqx.Module):
    """A model's population at one step size: all that depends on neither infection nor vaccination."""

    ages: Array
    population: Array  # [sex, age]: person-years per birth
    class_shares: Array  # [sex, class, age]
    transmission: Array  # [sex infected, type]
    contacts: tuple[AnyContact, ...]
    # From shares of the living to those of the active classes: [sex, from, to, 1, age], or only the diagonal
    to_prevalence: tuple[Array, ...]
    substeps: int = eqx.field(static=True)
    children: int = eqx.field(static=True)  # the first years of age, which the force of infection leaves out

    @abc.abstractmethod
    def all_infectious(self, sex: int) -> Array:
        """The infectious shares [class, age] if everyone were infectious who can be, without the children."""

    def force_of_infection(self, sex: int, infectious: Array, transmission: Array | None = None) -> Array:
        """The force [class, type, age] on one sex, from the other's infectious shares of the living.

        For only some of the types, give their `transmission`.
        """
        weights = self.to_prevalence[1 - sex]
        shares = combine(jnp.unstack(weights), infectious) if weights.ndim == 4 else weights * infectious[1:]
        return (self.transmission if transmission is None else transmission)[sex][None, :, None] * meetings(
            self.contacts[sex], shares
        )

    def coupling(self, sex: int) -> Coupling:
        """`force_of_infection` as a compiled search takes it."""
        weights = self.to_prevalence[1 - sex]
        if weights.ndim == 4:
            matrix = jnp.swapaxes(weights[:, :, 0], 0, 1)
        else:
            matrix = weights * jnp.eye(len(weights), len(weights) + 1, 1, weights.dtype)[..., None]
        return Coupling(self.transmission[sex], matrix, self.contacts[sex].by_age())

    @abc.abstractmethod
    def life(self, side: Any, doses: Doses) -> Life:
        """`march` as a compiled search takes it."""

    @abc.abstractmethod
    def side(self, sex: int, chain: Chain, year: Array) -> Any:
        """One sex in the solver's form, with its inputs frozen at `year` for steady states."""

    @abc.abstractmethod
    def driver_only(self, side: Any) -> Any:
        """A side without its measures, so that sides which differ in no more share a compiled program."""

    @abc.abstractmethod
    def long_run(self, programmes: Sequence[Vaccination], sex: int) -> Doses:
        """The doses [offer, 1, step of the year, age] that are given for ever."""

    @abc.abstractmethod
    def march(
        self, side: Any, force: Array, doses: Doses, lived: Array | None = None
    ) -> tuple[Yearly, Array]:
        """One sex's steady state under a force of infection: what is seen of it, and its shares.

        Those are [compartment, class, type, node of the year, age]. Give them as `lived` if they are known.
        """

    def switch(self, on: bool) -> Any:
        """`herd_effect` as `course` takes it. As a value, it lets one compiled program serve both cases."""
        return on

    def check_course(self) -> None:  # noqa: B027
        """Refuse what `course` cannot honour. Where a trace hides it, no step is sound."""

    @abc.abstractmethod
    def course(
        self,
        sides: Sequence[Any],
        programmes: Sequence[Vaccination],
        before: Steady,
        span: Span,
        herd_effect: Any,
        keep: Callable[[Yearly, Yearly], Any],
        untouched: Array,
    ) -> tuple[Any, Array, Array | bool]:
        """By year, what `keep` takes and the vaccinated share; and for which types the steps were sound.

        Without `herd_effect`, the force of infection is what it would be without vaccination.
        `untouched` says for which types the programmes change nothing that is kept.
        """


def vaccinated(doses: Doses) -> Array:
    """The vaccinated share [..., age] after these doses."""
    return (doses.now + doses.earlier).sum((-4, -3)).mean(-2)


def of_one_type(keep: Callable[[Yearly, Yearly], Any]) -> Callable[[Yearly, Yearly], Any]:
    """`keep` without its axis of one type."""
    return lambda *sexes: jax.tree.map(lambda x: x[0], keep(*sexes))


def types_after_years(kept: Any) -> Any:
    """[year, type, ...] from [type, year, ...]. A kernel writes that order, so nothing is moved."""
    return jax.tree.map(lambda x: jnp.swapaxes(x, 0, 1), kept)

"""A task's first derivatives as tasks. In JAX they follow from its own; a subclass may add a kernel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
from jax import Array

from .call import Flags, Task, chosen, replaced


def _varying(task: Task, point: Sequence[Array], varied: Flags) -> Callable[..., list[Array]]:
    return lambda *x: list(task.plain(*replaced(point, varied, x)))


@dataclass(eq=False, repr=False)
class Adjoint(Task):
    """From a task's operands, and the slopes of its `seeded` results, to those of its `varied` operands."""

    task: Any
    varied: Flags
    seeded: Flags
    first_seed: int  # among the operands

    def __post_init__(self) -> None:
        self.results = chosen(self.task.kinds(), self.varied[: len(self.task.kinds())])

    def plain(self, *operands: Array) -> Sequence[Array]:
        point = operands[: len(self.varied)]
        function = _varying(self.task, point, self.varied)
        _, pull = jax.vjp(lambda *x: chosen(function(*x), self.seeded), *chosen(point, self.varied))
        return pull(operands[self.first_seed :])


@dataclass(eq=False, repr=False)
class Tangent(Task):
    """From a task's operands, and the tangents of those `varied`, to its results' tangents.

    The task has `kinds()`: those of its first operands, which are all that may vary.
    """

    task: Any
    varied: Flags
    back: type[Adjoint]

    def __post_init__(self) -> None:
        self.results = self.task.results

    def plain(self, *operands: Array) -> Sequence[Array]:
        point, tangents = operands[: len(self.varied)], operands[len(self.varied) :]
        return jax.jvp(_varying(self.task, point, self.varied), chosen(point, self.varied), tangents)[1]

    def adjoint(self, linear: Flags, seeded: Flags) -> Task | None:
        at_point, of_tangents = linear[: len(self.varied)], linear[len(self.varied) :]
        varied = tuple(replaced(self.varied, self.varied, of_tangents))
        return None if any(at_point) else self.back(self.task, varied, seeded, linear.count(False))

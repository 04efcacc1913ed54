"""What a traced program will ask of a device, read before it is compiled."""

import functools
import math
from collections.abc import Iterable, Iterator
from typing import Any

from jax.extend.core import ClosedJaxpr, Jaxpr, Var


def inner_programs(equation: Any) -> Iterator[Jaxpr]:
    """The bodies of a call, a loop or a choice."""
    for value in equation.params.values():
        for item in value if isinstance(value, tuple | list) else (value,):
            if isinstance(item, ClosedJaxpr | Jaxpr):
                yield item.jaxpr if isinstance(item, ClosedJaxpr) else item


def _size(variable: Any) -> int:
    kind = variable.aval
    return math.prod(kind.shape) * kind.dtype.itemsize if hasattr(kind, "dtype") else 0


def _variables(atoms: Iterable[Any]) -> set[Var]:
    return {atom for atom in atoms if isinstance(atom, Var)}


def working_bytes(program: Jaxpr) -> int:
    """The most bytes alive at once among the values that depend on a program's inputs.

    Fusion lowers the true figure, so this is a cautious one.
    """

    @functools.cache
    def peak(program: Jaxpr) -> int:
        last_use = {x: i for i, equation in enumerate(program.eqns) for x in _variables(equation.invars)}
        last_use |= dict.fromkeys(_variables(program.outvars), len(program.eqns))
        alive = set(program.invars)
        held = most = sum(map(_size, alive))
        for i, equation in enumerate(program.eqns):
            if used := _variables(equation.invars) & alive:
                made = sum(map(_size, equation.outvars))
                most = max(most, held + max([made, *map(peak, inner_programs(equation))]))
                done = {x for x in (*used, *equation.outvars) if last_use.get(x, i) == i}
                alive |= set(equation.outvars)
                alive -= done
                held += made - sum(map(_size, done))
        return most

    return peak(program)

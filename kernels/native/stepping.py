"""A loop through time, with its tangent and its adjoint, from the JAX functions that make up one step."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from .call import Flags, Kernel, Task, chosen, replaced, run
from .derivatives import Adjoint, Tangent
from .graph import Unavailable
from .program import Program

Arrays = Sequence[Any]
Part = Callable[[Any, Any, Array], tuple[Any, dict[str, Any]]]
# (constants, state, inputs, always) -> (state, outputs by their places), on lists of arrays
FlatPart = Callable[..., tuple[list[Array], dict[int, Array]]]


def sums_by_period(
    parts: Sequence[Part], state: Any, inputs: Any, settled: Any = jnp.inf, unreported: int = 0
) -> Any:
    """Step through `inputs`, which start with [period, step], and stack the sum of each period's outputs.

    A step applies the `parts` in turn. Each `part(state, inputs, always)` gives the next state and a dict of
    outputs, which may be empty; `always` is for `stages.stage`. A part that recurs is compiled once.

    A kernel puts the last axis of every array along its lanes and writes out the others, so those should be
    short: `vmap` this function over what is independent. If the outputs are known to stay as they are from
    the period `settled` on, a kernel stops there. Derivatives never do. The `unreported` first periods
    are left out of the results.
    """
    first, given = jax.tree.leaves(state), jax.tree.leaves(inputs)
    like = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[2:], x.dtype), inputs)
    constants: dict[int, Any] = {}
    flat, named, outputs = {}, dict[str, Any](), dict[Any, Any]()
    for part in dict.fromkeys(parts):
        traced, (after, found) = jax.make_jaxpr(part, return_shape=True)(state, like, True)
        if not all(jax.tree.leaves(jax.tree.map(lambda x, y: x.shape == y.shape, state, after))):
            raise TypeError("a part must give a state like the one that it takes")
        constants |= {id(x): x for x in traced.consts}
        places = [list(constants).index(id(x)) for x in traced.consts]
        paths = dict(jax.tree.leaves_with_path(found))
        outputs |= paths
        flat[part] = functools.partial(_apply, traced.jaxpr, places, list(map(list(outputs).index, paths)))
        named |= found
    fixed, settled = list(constants.values()), lax.stop_gradient(jnp.asarray(settled, first[0].dtype))
    loop = _Loop(
        [flat[x] for x in parts], _like(fixed), _like(first), _like(given), list(outputs.values()), unreported
    )
    results = run(loop, *fixed, *first, *given, settled)
    by_path = dict(zip(outputs, results, strict=True))
    return jax.tree.map_with_path(lambda path, _: by_path[path], named)


def _like(arrays: Arrays) -> list[jax.ShapeDtypeStruct]:
    return [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in arrays]


def _apply(jaxpr: Any, places: list[int], gives: list[int], *arguments: Any) -> Any:
    constants, state, inputs, always = arguments
    closed = ClosedJaxpr(jaxpr, [constants[i] for i in places])
    found = jaxpr_as_fun(closed)(*state, *inputs, always)
    return found[: len(state)], dict(zip(gives, found[len(state) :], strict=True))


def _split(items: Arrays, *groups: Arrays) -> list[list[Any]]:
    """Into lists as long as the groups, and the rest."""
    ends = [0, *itertools.accumulate(map(len, groups)), len(items)]
    return [list(items[a:b]) for a, b in itertools.pairwise(ends)]


@dataclass(eq=False, repr=False)
class _Loop(Task):
    """Its operands are the constants, the first state, the inputs, and `settled`."""

    parts: list[FlatPart]
    constants: Arrays
    state: Arrays
    inputs: Arrays
    outputs: Arrays
    unreported: int

    def __post_init__(self) -> None:
        self.sizes = *self.inputs[0].shape[:2], self.unreported
        self.results = [
            jax.ShapeDtypeStruct((self.sizes[0] - self.unreported, *x.shape), x.dtype) for x in self.outputs
        ]

    def split(self, operands: Arrays) -> list[list[Any]]:
        return _split(operands, self.constants, self.state, self.inputs)

    def plain(self, *operands: Array) -> list[Array]:
        constants, first, inputs, _ = self.split(operands)

        @functools.partial(jax.checkpoint, prevent_cse=False)
        def step(carry: Any, now: Any) -> tuple[Any, None]:
            def apply(part: FlatPart, carry: Any, _: None) -> tuple[Any, None]:
                state, found = part(constants, carry[0], now[0], now[1] >= 0)
                return (state, [x + found[i] if i in found else x for i, x in enumerate(carry[1])]), None

            for part, repeats in itertools.groupby(self.parts):
                once, count = functools.partial(apply, part), len(list(repeats))
                carry = (once(carry, None) if count == 1 else lax.scan(once, carry, length=count))[0]
            return carry, None

        def period(state: Any, steps: Any) -> Any:
            return lax.scan(step, (state, [jnp.zeros(x.shape, x.dtype) for x in self.outputs]), steps)[0]

        counter = jnp.arange(self.sizes[0] * self.sizes[1]).reshape(self.sizes[:2])
        return [x[self.unreported :] for x in lax.scan(period, first, (inputs, counter))[1]]

    def kinds(self) -> list[Any]:
        return [*self.constants, *self.state, *self.inputs]

    def program(self, loop: str, vector_bytes: int) -> Program:
        dtype, kinds = self.state[0].dtype, [*self.kinds(), *self.outputs]
        reals = [x for x in kinds if x.dtype != bool]
        if any(x.dtype != dtype for x in (*reals, *self.outputs)) or dtype not in ("float32", "float64"):
            raise Unavailable("the step mixes kinds of numbers")
        return Program(loop, dtype, vector_bytes, max(max(x.shape[-1:], default=1) for x in kinds))

    def blocks(self, program: Program, shared: Flags = (), wanted: Flags = ()) -> list[Any]:
        """Room for the constants, the state and one step's inputs, or for those that are wanted."""
        shapes = [x.shape for x in (*self.constants, *self.state)] + [x.shape[2:] for x in self.inputs]
        groups = zip(
            *(
                self.split(x)[:3]
                for x in (shapes, shared or [False] * len(shapes), wanted or [True] * len(shapes))
            ),
            strict=True,
        )
        return [
            program.blocks(chosen(kinds, flags), i == 0, () if i == 1 else chosen(alike, flags))
            for i, (kinds, alike, flags) in enumerate(groups)
        ]

    def apply(self, part: FlatPart, arrays: Arrays) -> tuple[list[Array], list[Array]]:
        """A part as a kernel runs it, which holds even flags as reals."""
        typed = [x.astype(kind.dtype) for x, kind in zip(arrays, self.kinds(), strict=True)]
        state, found = part(*self.split(typed)[:3], True)
        return state, [found.get(i, jnp.zeros(x.shape, x.dtype)) for i, x in enumerate(self.outputs)]

    def generate(self, program: Program, function: Callable[..., Any], *blocks: Arrays) -> list[str]:
        """`Program.function` for `function(part, arrays)` and each part."""
        names = {
            part: program.function(
                lambda *arrays, part=part: jax.tree.leaves(function(part, arrays)), *blocks
            )
            for part in dict.fromkeys(self.parts)
        }
        return [names[part] for part in self.parts]

    def kernel(self, vector_bytes: int, shared: Flags) -> Kernel:
        program = self.program("forward.h", vector_bytes)
        constants, state, inputs = self.blocks(program, shared)
        outputs, reads = program.blocks([x.shape for x in self.outputs]), [*constants, *state, *inputs]
        parts = self.generate(program, self.apply, reads, state, outputs)
        program.define(CONSTANTS=constants, STATE=state, INPUTS=inputs, OUTPUTS=outputs, PARTS=parts)
        return Kernel(program, (*self.sizes, True), range(len(reads) + 1), gangs=True, interleaved=True)

    def tangent(self, varied: Flags) -> Task:
        return _Tangent(self, varied, _Adjoint)

    def followed(self, varied: Flags) -> Flags:
        """What a derivative is carried for: the whole state, and what else is varied."""
        constants, state, inputs, _ = self.split(varied)
        return (*constants, *[True] * len(state), *inputs)

    def in_followed(self, part: FlatPart, arrays: Arrays, varied: Flags) -> tuple[Callable[..., Any], Arrays]:
        """A part as a function of what is followed, and the point at which to take its derivative."""
        followed = self.followed(varied)
        return lambda *x: self.apply(part, replaced(arrays, followed, x)), chosen(arrays, followed)


class _Tangent(Tangent):
    def kernel(self, vector_bytes: int, shared: Flags) -> Kernel:
        loop, program = self.task, self.task.program("forward.h", vector_bytes)
        alike = tuple(replaced(self.varied, self.varied, shared[len(self.varied) :]))
        values, tangents = (
            loop.blocks(program, shared),
            loop.blocks(program, alike, loop.followed(self.varied)),
        )
        outputs = program.blocks([x.shape for x in loop.outputs])

        def push(part: FlatPart, arrays: Arrays) -> Any:
            point, changes = _split(arrays, loop.kinds())
            function, at = loop.in_followed(part, point, self.varied)
            (state, _), changed = jax.jvp(function, at, tuple(changes))
            return state, changed

        parts = loop.generate(program, push, sum(values + tangents, []), values[1] + tangents[1], outputs)
        given = [tangents[0], list(chosen(tangents[1], loop.split(self.varied)[1])), tangents[2]]
        constants, state, inputs = (a + b for a, b in zip(values, given, strict=True))
        program.define(CONSTANTS=constants, STATE=state, INPUTS=inputs, OUTPUTS=outputs, PARTS=parts)
        places = (
            loop.split(range(len(self.varied))),
            _split(range(len(self.varied), 2 * len(self.varied)), *given),
        )
        return Kernel(
            program,
            (*loop.sizes, False),
            [i for k in range(3) for x in places for i in x[k]],
            gangs=True,
            interleaved=True,
        )


class _Adjoint(Adjoint):
    def kernel(self, vector_bytes: int, shared: Flags) -> Kernel:
        loop, program = self.task, self.task.program("backward.h", vector_bytes)
        values, slopes = loop.blocks(program, shared), loop.blocks(program, wanted=loop.followed(self.varied))
        seeds, reads = (
            program.blocks([x.shape for x in chosen(loop.outputs, self.seeded)]),
            values[0] + values[1] + values[2],
        )

        def pull(part: FlatPart, arrays: Arrays) -> Any:
            point, of_state, of_outputs = _split(arrays, reads, loop.state)
            function, at = loop.in_followed(part, point, self.varied)

            def seen(*x: Array) -> Any:
                state, outputs = function(*x)
                return state, list(chosen(outputs, self.seeded))

            constants, state, inputs, _ = _split(jax.vjp(seen, *at)[1]((of_state, of_outputs)), *slopes)
            return state, constants, inputs

        program.define(
            CONSTANTS=values[0],
            STATE=values[1],
            INPUTS=values[2],
            PARTS=loop.generate(program, lambda part, arrays: loop.apply(part, arrays)[0], reads, values[1]),
            PARTS_BACK=loop.generate(
                program, pull, reads + slopes[1] + seeds, slopes[1], slopes[0] + slopes[2]
            ),
            CONSTANT_SLOPES=slopes[0],
            STATE_SLOPES=chosen(slopes[1], loop.split(self.varied)[1]),
            INPUT_SLOPES=slopes[2],
            OUTPUT_SLOPES=seeds,
        )
        taken = [*range(len(reads)), *range(self.first_seed, self.first_seed + len(seeds))]
        return Kernel(program, loop.sizes, taken, gangs=True)

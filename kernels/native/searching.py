"""The search for a steady state, and its adjoint, as kernels. search.h and search_back.h have the loops.

These tasks take their problem twice: as the operands of a `Passage`, for a kernel, and then as the constants
that JAX's functions have closed over. Each path reads its own, and gives the others a slope of zero.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from .call import Flags, Kernel, Task, chosen, replaced, run
from .derivatives import Adjoint, Tangent
from .passage import Coupling, Life, Passage, Rules, generate, in_lanes, named_blocks, operands, sources
from .program import Program
from .workspace import Block

InJax = Callable[[list[Array], Array], Any]  # of the constants and a point


def solve(
    search: InJax,
    solved: InJax,
    constants: Sequence[Array],
    start: Array,
    last_pass: Callable[[Array], Sequence[Array]],
    goal: Array,
    sides: Sequence[tuple[Coupling, Life]],
    rules: Rules,
) -> Sequence[Array]:
    """The solution and its error, as `search` gives them; and each side's shares, as `last_pass` does.

    `solved` gives a solution its derivative.
    """
    last = jax.make_jaxpr(last_pass)(start)
    jaxpr, count = last.jaxpr, len(constants)

    def with_shares(constants: list[Array], solution: Array) -> list[Array]:
        return [solution, *jaxpr_as_fun(ClosedJaxpr(jaxpr, constants[count:]))(solution)]

    def searching(constants: list[Array], start: Array) -> list[Array]:
        solution, error = search(constants[:count], start)
        return [*with_shares(constants, solution), error]

    def settled(constants: list[Array], solution: Array) -> list[Array]:
        return with_shares(constants, solved(constants[:count], solution))

    passage = Passage(start, goal, sides, rules)
    given = [*operands(start, goal, sides), *constants, *last.consts]
    *found, error = run(_Search(searching, passage), *lax.stop_gradient(given))
    kinds = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in map(jax.typeof, given)]
    solution, *lived = _known(_Settled(settled, passage, kinds), [found[0], *given[1:]], found)
    return solution, error, *lived


@dataclass(eq=False, repr=False)
class _Search(Task):
    function: InJax
    passage: Passage

    def __post_init__(self) -> None:
        point = self.passage.kinds[0]
        self.results = [point, *self.passage.lived, jax.ShapeDtypeStruct(point.shape[:1], point.dtype)]

    def plain(self, *given: Array) -> Sequence[Array]:
        return self.function(list(given[len(self.passage.kinds) :]), given[0])

    def kernel(self, vector_bytes: int, shared: Flags) -> Kernel:
        program = self.passage.program("search.h", vector_bytes)[0]
        program.define(**self.passage.rules.forward)
        return Kernel(program, self.results[-1].shape, range(len(self.passage.kinds)))


class _Settled(Task):
    """What a search has found, as a function of its problem. Only its derivatives are ever run."""

    def __init__(self, function: InJax, passage: Passage, kinds: Sequence[Any]) -> None:
        self.function, self.passage, self.kinds = function, passage, lambda: kinds
        self.results = [passage.kinds[0], *passage.lived]

    def plain(self, *given: Array) -> Sequence[Array]:
        return self.function(list(given[len(self.passage.kinds) :]), given[0])


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _known(task: _Settled, given: list[Array], found: list[Array]) -> list[Array]:
    return found


@functools.partial(_known.defjvp, symbolic_zeros=True)
def _known_tangent(task: _Settled, primals: Any, tangents: Any) -> tuple[list[Array], list[Array]]:
    varied = (False, False, *(not isinstance(x, SymbolicZero) for x in tangents[0][2:]))
    return _known(task, *primals), run(
        Tangent(task, varied, _Adjoint), *primals[0], *chosen(tangents[0], varied)
    )


def _pulling(
    program: Program,
    function: Callable[..., Any],
    reads: Sequence[Block],
    varied: Sequence[bool],
    seeds: Sequence[Block],
    *slopes: Sequence[Block],
) -> list[str]:
    """Generate a function's adjoint, which sets the first `slopes` and adds to any others."""

    def pull(*arrays: Array) -> Any:
        point = arrays[: len(reads)]
        _, back = jax.vjp(
            lambda *x: jax.tree.leaves(function(*replaced(point, varied, x))), *chosen(point, varied)
        )
        return back(list(arrays[len(reads) :]))

    return [generate(program, pull, [*reads, *seeds], *slopes)]


class _Adjoint(Adjoint):
    def kernel(self, vector_bytes: int, shared: Flags) -> Kernel | None:
        passage, taken = self.task.passage, len(self.task.passage.kinds)
        if not any(varied := self.varied[:taken]):
            return None
        program, named, sides = passage.program("search_back.h", vector_bytes)
        level, goal, _, control, gain, *_ = named.values()
        shapes = {f"{name}_SLOPE": x.shape[:-1] for name, x in named.items() if name != "GOAL"}
        of_level, of_amplitude, of_control, of_gain, of_hazard, of_driver = named_blocks(
            program, shapes
        ).values()
        rules, seeds = passage.rules, [of_amplitude, of_control]
        program.define(
            **rules.backward,
            AMPLIFY_BACK=_pulling(
                program, rules.amplify, [level, goal], (True, False), seeds, [], [of_level]
            ),
            RELEVEL_BACK=_pulling(
                program,
                rules.relevel,
                [level, goal, control, gain],
                (True, False, True, True),
                [of_level],
                [of_level, of_control, of_gain],
            ),
        )

        places = replaced([-1] * taken, varied, range(taken))  # of each operand's slope among the results
        for index, side in enumerate(sides):
            *state, _, lived = in_lanes(program, [x.shape[:-1] for x in side.sets])
            flags = [varied[i] for i in side.tables]
            tables = in_lanes(program, [x.shape[:-1] for x in chosen(side.reads[len(state) + 2 :], flags)])
            (by_year,) = in_lanes(program, [()])
            followed, slopes = [True] * (len(state) + 2) + flags, [*state, of_hazard, by_year, *tables]
            rows = [
                sources(x, places[i], passage.kinds[i].shape)
                for x, i in zip(tables, chosen(side.tables, flags), strict=True)
            ]
            parts = {
                "STATE_SLOPES": state,
                "LIVED_SLOPES": [lived],
                "TABLE_SLOPES": sum(rows, []),
                "YEARS_CONTROL": [by_year],
            }
            parts["YEAR_BACK"] = _pulling(
                program, side.year, side.reads, followed, [*state, of_driver, lived], slopes
            )
            program.define(**{f"{name}_{index}": x for name, x in parts.items()})
        given = replaced([-1] * 3, self.seeded, range(taken, taken + 3))
        program.define(
            SEEDS=given, PLACES=places, RESULT_SIZES=[x.size for x in chosen(passage.kinds, varied)]
        )
        read = [*range(taken), *range(self.first_seed, self.first_seed + sum(self.seeded))]
        return Kernel(program, passage.kinds[0].shape[:1], read, results=sum(varied))

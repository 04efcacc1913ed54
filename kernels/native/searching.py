"""The search for a steady state as a kernel, with a problem in each lane. search.h has the loop."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from .call import Flags, Kernel, Task, run
from .graph import Unavailable
from .program import Program
from .workspace import Block


class Life(NamedTuple):
    """One side's steady state, a year of age at a time.

    `year(state, hazard, control, *inputs)` gives the next state, the driver and the shares. It sees one lane
    and one age, on axes of length one. The hazard and the driver are [class, lane, age], and the shares
    [compartment, class, lane, node, age]. It closes over no array.
    """

    newborn: Callable[[], Any]
    year: Callable[..., tuple[Any, ...]]
    sizes: tuple[int, int, int]  # the numbers of compartments, classes and nodes
    inputs: Sequence[tuple[Any, int | None]]  # trees of arrays that end in age, with their lane axis or None


class Coupling(NamedTuple):
    """How the other side's driver gives the hazard on a side: as `contact.meetings`, between two factors."""

    transmission: Array  # [lane]
    to_prevalence: Array  # [class, driver's class, age]
    contact: Any  # a `Contact`


class Rules(NamedTuple):
    """What a search does with each lane's level, and the numbers that search.h and anderson.h name."""

    amplify: Callable[[Array, Array], tuple[Array, Array]]  # (level, goal) -> (amplitude, control)
    relevel: Callable[[Array, Array, Array, Array], Array]  # (level, goal, control, gain) -> level
    numbers: dict[str, float]


def solve(
    plain: Callable[..., tuple[Array, Array]],
    constants: Sequence[Array],
    start: Array,
    last_pass: Callable[[Array], Sequence[Array]],
    goal: Array,
    sides: Sequence[tuple[Coupling, Life]],
    rules: Rules,
) -> Sequence[Array]:
    """`plain(constants, start)`, which is the solution and its error, and `last_pass(solution)`.

    That gives each side's shares. None of them has a derivative.
    """
    last = jax.make_jaxpr(last_pass)(start)
    jaxpr, count = last.jaxpr, len(constants)

    def in_jax(constants: list[Array], start: Array) -> Sequence[Array]:
        found = plain(constants[:count], start)
        return *found, *jaxpr_as_fun(ClosedJaxpr(jaxpr, constants[count:]))(found[0])

    couplings, lives = zip(*sides, strict=True)
    tables = [x for life in lives for tree, axis in life.inputs for x in _lanes_first(tree, axis)]
    own = [start, goal, *(x for coupling in couplings for x in _in_full(coupling, len(start))), *tables]
    bare = [
        life._replace(inputs=[(jax.tree.structure(x), axis) for x, axis in life.inputs]) for life in lives
    ]
    shapes = couplings[0].to_prevalence.shape, [x.shape for x in tables]
    task = _Search(in_jax, len(own), bare, rules, start.shape, start.dtype, *shapes)
    return run(task, *lax.stop_gradient([*own, *constants, *last.consts]))


def _in_full(coupling: Coupling, lanes: int) -> list[Array]:
    """The kernel reads these arrays without broadcasting."""
    classes, _, ages = full = coupling.to_prevalence.shape
    shapes = (lanes,), full, (classes, ages), (classes, ages), (ages, ages), (classes, ages, ages), ()
    return list(map(jnp.broadcast_to, (*coupling[:2], *coupling.contact), shapes))


def _lanes_first(tree: Any, axis: int | None) -> list[Array]:
    """[lane, ..., age], with a lane axis of length one left in its place."""
    leaves = jax.tree.leaves(tree)
    return [x[None] if axis is None else jnp.swapaxes(x[None], 0, axis) for x in leaves]


@dataclass(eq=False, repr=False)
class _Search(Task):
    function: Callable[..., Sequence[Array]]
    taken: int  # of the operands, by the kernel; the function takes the rest
    lives: Sequence[Life]  # with only the structure of their inputs
    rules: Rules
    shape: tuple[int, ...]
    dtype: Any
    classes: tuple[int, ...]  # the shape of `to_prevalence`
    tables: Sequence[tuple[int, ...]]  # the shapes of the lives' inputs

    def __post_init__(self) -> None:
        self.ages = max(shape[-1] for shape in self.tables)
        lived = [(*life.sizes[:2], self.shape[0], life.sizes[2], self.ages) for life in self.lives]
        self.results = [jax.ShapeDtypeStruct(x, self.dtype) for x in (self.shape, self.shape[:1], *lived)]

    def plain(self, *operands: Array) -> Sequence[Array]:
        return self.function(list(operands[self.taken :]), operands[0])

    def kernel(self, vector_bytes: int, shared: Flags) -> Kernel:
        while vector_bytes > max(16, 2 * self.shape[0] * self.dtype.itemsize - 1):
            vector_bytes //= 2  # idle lanes would only fill the cache
        program = Program("search.h", self.dtype, vector_bytes, vector_bytes)
        (classes, drivers, active), ages = self.classes, self.ages
        fitting = all(x[0] in (1, self.shape[0]) and x[-1] in (1, ages) for x in self.tables)
        if not fitting or active > ages or self.shape[1] != drivers * active + 1:
            raise Unavailable("the search's arrays do not fit together")
        names = "LEVEL", "GOAL", "AMPLITUDE", "CONTROL", "GAIN", "HAZARD", "DRIVER"
        common = _in_lanes(program, [()] * 5 + [(classes, 1, 1), (drivers, 1, 1)])
        level, goal, amplitude, control, gain, hazard, driver = common
        program.define(
            **{name: block.offset for name, block in zip(names, common, strict=True)},
            **self.rules.numbers,
            AGES=ages,
            ACTIVE=active,
            CLASSES=classes,
            DRIVERS=drivers,
            AMPLIFY=[_generate(program, self.rules.amplify, [level, goal], [amplitude, control])],
            RELEVEL=[_generate(program, self.rules.relevel, [level, goal, control, gain], [level])],
        )
        tables, births, years = enumerate(self.tables, self.taken - len(self.tables)), [], []
        for side, life in enumerate(self.lives):
            trees = [tree for tree, _ in life.inputs]
            own = [next(tables) for tree in trees for _ in range(tree.num_leaves)]
            kinds, structure = jax.tree.flatten(jax.eval_shape(life.newborn))
            state = _in_lanes(program, [x.shape for x in kinds])
            inputs = _in_lanes(program, [(*shape[1:-1], 1) for _, shape in own])
            (lived,) = _in_lanes(program, [(*life.sizes[:2], 1, life.sizes[2], 1)])
            arguments = jax.tree_util.treedef_tuple([structure, *[jax.tree.structure(0)] * 2, *trees])

            def year(*arrays: Array, life: Life = life, arguments: Any = arguments) -> Any:
                return life.year(*arguments.unflatten(arrays))

            births.append(_generate(program, life.newborn, [], state))
            years.append(
                _generate(program, year, [*state, hazard, control, *inputs], [*state, driver, lived])
            )
            sources = [x for block, table in zip(inputs, own, strict=True) for x in _sources(block, *table)]
            read = [x for x in sources if x.offset in program.slots_read]
            lists: dict[str, Any] = {
                "OWN": [x for x in read if x.problem_stride],
                "COMMON": [x for x in read if not x.problem_stride],
            }
            lists |= {"LIVED": [lived], "NODES": life.sizes[2]}
            program.define(**{f"{name}_{side}": x for name, x in lists.items()})
        program.define(BIRTH=births, YEAR=years)
        return Kernel(program, self.shape[:1], range(self.taken))


class Source(NamedTuple):
    """Where a row of the workspace comes from. Its twin is in lanes.h."""

    offset: int
    operand: int
    first: int
    problem_stride: int
    age_stride: int


def _sources(block: Block, operand: int, shape: tuple[int, ...]) -> list[Source]:
    strides = math.prod(shape[1:]) * (shape[0] > 1), int(shape[-1] > 1)
    return [
        Source(block.offset + i * block.stride, operand, i * shape[-1], *strides) for i in range(block.rows)
    ]


def _in_lanes(program: Program, shapes: Sequence[tuple[int, ...]]) -> list[Block]:
    return program.blocks([(*shape, program.workspace.width) for shape in shapes])


def _generate(program: Program, function: Callable[..., Any], reads: list[Block], sets: list[Block]) -> str:
    """A function of one lane, for all of them."""
    lanes = jax.vmap(lambda *x: jax.tree.leaves(function(*x)), -1, -1, axis_size=program.workspace.width)
    return program.function(lanes, reads, sets)

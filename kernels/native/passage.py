"""Infection's passage through two sides in turn, generated with a problem in each lane. See passage.h."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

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
    """What a search does with each lane's level, as in threshold.py."""

    amplify: Callable[[Array, Array], tuple[Array, Array]]  # (level, goal) -> (amplitude, control)
    relevel: Callable[[Array, Array, Array, Array], Array]  # (level, goal, control, gain) -> level
    floor: float
    forward: dict[str, float]  # for anderson.h, in the search
    backward: dict[str, float]  # and in its adjoint


class Source(NamedTuple):
    """Where a row of the workspace comes from, or is added to. Its twin is in lanes.h."""

    offset: int
    array: int
    first: int
    problem_stride: int
    age_stride: int


def sources(block: Block, array: int, shape: tuple[int, ...]) -> list[Source]:
    """For each row of a table's block."""
    strides = math.prod(shape[1:]) * (shape[0] > 1), int(shape[-1] > 1)
    return [
        Source(block.offset + i * block.stride, array, i * shape[-1], *strides) for i in range(block.rows)
    ]


class Side(NamedTuple):
    """One side's part of a program. Its `year` goes from the blocks `reads` to the blocks `sets`."""

    year: Callable[..., list[Array]]
    reads: list[Block]  # the state, the hazard, the control and the tables
    sets: list[Block]  # the state, the driver and the shares
    tables: range  # among the operands


class Passage:
    """Its `operands` are a point [problem, size + 1], the goal, the couplings, and the lives' tables."""

    def __init__(
        self, point: Array, goal: Array, sides: Sequence[tuple[Coupling, Life]], rules: Rules
    ) -> None:
        """It keeps no array."""
        self.rules, self.classes = rules, sides[0][0].to_prevalence.shape
        self.lives = [
            life._replace(inputs=[(jax.tree.structure(x), axis) for x, axis in life.inputs])
            for _, life in sides
        ]
        self.kinds = jax.eval_shape(lambda: operands(point, goal, sides))
        self.first_table = len(self.kinds) - sum(x.num_leaves for life in self.lives for x, _ in life.inputs)
        self.ages = max(x.shape[-1] for x in self.kinds[self.first_table :])
        lived = [(*life.sizes[:2], len(point), life.sizes[2], self.ages) for life in self.lives]
        self.lived = [jax.ShapeDtypeStruct(x, point.dtype) for x in lived]

    def program(self, loop: str, vector_bytes: int) -> tuple[Program, dict[str, Block], list[Side]]:
        """With all that passage.h needs; its blocks by name; and its sides."""
        (problems, size), dtype, (classes, drivers, active) = (
            self.kinds[0].shape,
            self.kinds[0].dtype,
            self.classes,
        )
        while vector_bytes > max(16, 2 * problems * dtype.itemsize - 1):
            vector_bytes //= 2  # idle lanes would only fill the cache
        tables = [x.shape for x in self.kinds[self.first_table :]]
        fitting = all(x[0] in (1, problems) and x[-1] in (1, self.ages) for x in tables)
        if not fitting or active > self.ages or size != drivers * active + 1:
            raise Unavailable("the search's arrays do not fit together")
        program = Program(loop, dtype, vector_bytes, vector_bytes)
        shapes: dict[str, Any] = dict.fromkeys(("LEVEL", "GOAL", "AMPLITUDE", "CONTROL", "GAIN"), ())
        named = named_blocks(program, shapes | {"HAZARD": (classes, 1, 1), "DRIVER": (drivers, 1, 1)})
        level, goal, amplitude, control, gain, *_ = named.values()
        program.define(
            FLOOR=self.rules.floor, AGES=self.ages, ACTIVE=active, CLASSES=classes, DRIVERS=drivers
        )
        program.define(
            AMPLIFY=[generate(program, self.rules.amplify, [level, goal], [amplitude, control])],
            RELEVEL=[generate(program, self.rules.relevel, [level, goal, control, gain], [level])],
        )
        first = self._side(program, named, 0, self.first_table)
        return program, named, [first, self._side(program, named, 1, first.tables.stop)]

    def _side(self, program: Program, named: dict[str, Block], index: int, first: int) -> Side:
        life = self.lives[index]
        trees = [tree for tree, _ in life.inputs]
        tables = range(first, first + sum(tree.num_leaves for tree in trees))
        kinds, structure = jax.tree.flatten(jax.eval_shape(life.newborn))
        arguments: Any = jax.tree_util.treedef_tuple([structure, *[jax.tree.structure(0)] * 2, *trees])
        state = in_lanes(program, [x.shape for x in kinds])
        inputs = in_lanes(program, [(*self.kinds[i].shape[1:-1], 1) for i in tables])
        lived = in_lanes(program, [(*life.sizes[:2], 1, life.sizes[2], 1)])
        side = Side(
            jax.jit(lambda *arrays: jax.tree.leaves(life.year(*arguments.unflatten(arrays)))),
            [*state, named["HAZARD"], named["CONTROL"], *inputs],
            [*state, named["DRIVER"], *lived],
            tables,
        )
        parts: dict[str, Any] = {"STATE": state, "LIVED": lived, "NODES": life.sizes[2]}
        parts["BIRTH"] = [generate(program, life.newborn, [], state)]
        parts["YEAR"] = [generate(program, side.year, side.reads, side.sets)]
        rows = [
            x for block, i in zip(inputs, tables, strict=True) for x in sources(block, i, self.kinds[i].shape)
        ]
        read = [x for x in rows if x.offset in program.slots_read]
        parts |= {
            "OWN": [x for x in read if x.problem_stride],
            "COMMON": [x for x in read if not x.problem_stride],
        }
        program.define(**{f"{name}_{index}": x for name, x in parts.items()})
        return side


def operands(point: Array, goal: Array, sides: Sequence[tuple[Coupling, Life]]) -> list[Array]:
    """Those of a `Passage`."""
    tables = [x for _, life in sides for tree, axis in life.inputs for x in _lanes_first(tree, axis)]
    return [point, goal, *(x for coupling, _ in sides for x in _in_full(coupling, len(point))), *tables]


def _in_full(coupling: Coupling, lanes: int) -> list[Array]:
    """The kernel reads these arrays without broadcasting."""
    classes, _, ages = full = coupling.to_prevalence.shape
    shapes = (lanes,), full, (classes, ages), (classes, ages), (ages, ages), (classes, ages, ages), ()
    return list(map(jnp.broadcast_to, (*coupling[:2], *coupling.contact), shapes))


def _lanes_first(tree: Any, axis: int | None) -> list[Array]:
    """[lane, ..., age], with a lane axis of length one left in its place."""
    leaves = jax.tree.leaves(tree)
    return [x[None] if axis is None else jnp.swapaxes(x[None], 0, axis) for x in leaves]


def in_lanes(program: Program, shapes: Sequence[tuple[int, ...]]) -> list[Block]:
    """Room for arrays of one lane, for all lanes."""
    return program.blocks([(*shape, program.workspace.width) for shape in shapes])


def named_blocks(program: Program, shapes: dict[str, tuple[int, ...]]) -> dict[str, Block]:
    """`in_lanes`, with their offsets under these names in C++."""
    named = dict(zip(shapes, in_lanes(program, list(shapes.values())), strict=True))
    program.define(**{name: block.offset for name, block in named.items()})
    return named


def generate(program: Program, function: Callable[..., Any], *blocks: Sequence[Block]) -> str:
    """`Program.function` for a function of one lane."""
    lanes = jax.vmap(lambda *x: jax.tree.leaves(function(*x)), -1, -1, axis_size=program.workspace.width)
    return program.function(lanes, *blocks)

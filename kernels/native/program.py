"""From JAX functions to the C++ source of a kernel, and the check of what was built from it."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from . import grids
from .flatten import evaluate
from .graph import Graph, Matrix, Node, Unavailable
from .grids import Grid
from .printing import Printer, literal
from .products import Outer
from .schedule import WHOLE, Write, schedule
from .workspace import GANG, Block, Workspace


class _Function(NamedTuple):
    jaxpr: Any
    reads: Sequence[Block]
    sets: Sequence[Block]
    adds: Sequence[Block]
    body: list[str]


class Program:
    """The generated part of a kernel: functions that update a workspace, and constants for its loop."""

    def __init__(self, loop: str, dtype: Any, vector_bytes: int, longest: int) -> None:
        """`loop` is the header that calls the functions, and `longest` the length of the longest row."""
        self.loop, self.dtype, self.vector_bytes = loop, np.dtype(dtype), vector_bytes
        self.workspace = Workspace(vector_bytes // self.dtype.itemsize, longest)
        self.slots_read: set[int] = set()
        self._functions: list[_Function] = []
        self._definitions: list[str] = []

    def blocks(
        self, shapes: Sequence[tuple[int, ...]], constant: bool = False, shared: Sequence[bool] = ()
    ) -> list[Block]:
        """Room for arrays, one after another, but for those that a gang shares."""
        flags = shared or [False] * len(shapes)
        return [self.workspace.block(x, constant, flag) for x, flag in zip(shapes, flags, strict=True)]

    def define(self, **values: Any) -> None:
        """Name numbers, and lists of them or of functions, blocks or other records, for the loop."""
        for name, value in values.items():
            if isinstance(value, int | float):
                kind, text = ("int", str(int(value))) if isinstance(value, int) else ("real", literal(value))
            elif value and isinstance(value[0], str | int):
                item = "Function" if isinstance(value[0], str) else "int"
                kind, text = f"List<{item}, {len(value)}>", f"{{{{{', '.join(map(str, value))}}}}}"
            else:
                fields = [(x.offset, x.rows, x.length) if isinstance(x, Block) else x for x in value]
                items = ", ".join(f"{{{', '.join(map(str, x))}}}" for x in fields)
                kind = f"List<{type(value[0]).__name__ if value else 'Block'}, {len(value)}>"
                text = f"{{{{{items}}}}}"
            self._definitions.append(f"[[maybe_unused]] constexpr {kind} {name} = {text};")

    def function(
        self,
        function: Callable[..., Sequence[Any]],
        reads: Sequence[Block],
        sets: Sequence[Block],
        adds: Sequence[Block] = (),
    ) -> str:
        """Generate `function(*reads)`, whose results replace `sets` and add to `adds`. Gives its name."""
        jaxpr = jax.make_jaxpr(function)(*(jax.ShapeDtypeStruct(x.shape, self.dtype) for x in reads))
        graph, writes, effects = Graph(), [], []
        results = evaluate(graph, jaxpr, [_grid(graph, x) for x in reads])
        for i, (block, result) in enumerate(zip([*sets, *adds], results, strict=True)):
            if not isinstance(result, Outer):
                writes += _writes(graph, block, result, adding=i >= len(sets))
            elif i >= len(sets):
                effects += _outer_sums(graph, block, result)
            else:
                raise Unavailable("the step carries a matrix")
        plan = schedule(writes, effects)
        body = list(Printer(self.workspace, plan).lines())
        self.slots_read |= {x.data for x in plan.last_read if x.op == "slot"}
        self._functions.append(_Function(jaxpr, reads, sets, adds, body))
        return f"function{len(self._functions) - 1}"

    def source(self) -> str:
        """The C++ file."""
        space = self.workspace
        bodies = {f"function{i}": x.body for i, x in enumerate(self._functions)}
        names = ", ".join(bodies)
        bodies["prepare"] = [
            "{}.copy(gang.first + {}, {}, {});".format(factor, x.offset, *x.strides)
            for x, factor in space.factors.items()
        ]
        bodies["finish"] = [f"EACH_MEMBER {x}.flush();" for x in space.outer_sums.values()]
        lines = [
            f"using real = {'double' if self.dtype == np.float64 else 'float'};",
            f"constexpr int VECTOR_BYTES = {self.vector_bytes};",
            f"constexpr long WORKSPACE = {space.size}, SHARED = {space.shared_size};",
            '#include "lanes.h"',
        ]
        for name, body in bodies.items():
            head = f"__attribute__((noinline)) static void {name}([[maybe_unused]] Gang gang) {{"
            lines += [head, *(f"  {line}" for line in body), "}"]
        lines += self._definitions
        lines += [
            f"constexpr Function FUNCTIONS[] = {{{names}}};",
            f'namespace {{\n#include "{self.loop}"\n}}',
        ]
        return "\n".join([*lines, '#include "handler.h"', ""])

    def check(self, library: ctypes.CDLL) -> None:
        """Run each built function on random numbers, and compare it with its jaxpr in NumPy."""
        space, random = self.workspace, np.random.default_rng(0)
        tolerance = 1e-9 if self.dtype == np.float64 else 2e-4
        room = np.zeros(space.shared_size + GANG * space.size + space.width, self.dtype)
        aligned = room[-room.ctypes.data % self.vector_bytes // self.dtype.itemsize :]
        shared, rest = np.split(aligned, [space.shared_size])
        gang = rest[: GANG * space.size].reshape(GANG, -1)
        for index, (jaxpr, reads, sets, adds, _) in enumerate(self._functions):
            first = np.zeros(space.size + space.shared_size, self.dtype)
            for block in space.blocks:
                block.view(first)[:] = random.uniform(0.02, 0.1, (block.rows, block.length))
            expected = {x: x.view(first).astype(float).reshape(x.shape) for x in space.blocks}
            results = evaluate(Graph(), jaxpr, [grids.numbers(expected[x]) for x in reads])
            for i, (block, result) in enumerate(zip([*sets, *adds], results, strict=True)):
                expected[block] = result.items + (expected[block] if i >= len(sets) else 0)
            for size in (GANG - 1, GANG):
                gang[:], shared[:] = np.split(first, [space.size])
                library.run_function(index, ctypes.c_void_p(gang.ctypes.data), size)
                after = [np.concatenate([x, shared]) for x in gang[:size]]
                for block, wanted in expected.items():
                    found = np.reshape([block.view(x) for x in after], (size, *block.shape))
                    allowed = tolerance * np.abs(wanted[np.isfinite(wanted)]).max(initial=0.1)
                    if not np.allclose(found, wanted, rtol=0, atol=allowed, equal_nan=True):
                        raise Unavailable("the kernel failed its self-check")


def _slots(graph: Graph, block: Block) -> list[Node]:
    return [graph.node("slot", (), block.offset + i * block.stride, block.length) for i in range(block.rows)]


def _grid(graph: Graph, block: Block) -> Grid:
    if not block.rows:
        return grids.numbers(np.zeros(block.shape))
    items = np.array([graph.window(x, 0, block.length) for x in _slots(graph, block)], object)
    if block.length == 1:
        return Grid(items.reshape(block.shape))
    return Grid(items.reshape(*block.shape[:-1], 1), len(block.shape) - 1, block.length)


def _writes(graph: Graph, block: Block, result: Grid, adding: bool) -> list[Write]:
    if result.shape != block.shape:
        raise ValueError(f"a result has the shape {result.shape} instead of {block.shape}")
    if not block.rows:
        return []
    old, writes = _grid(graph, block), []
    result = grids.along(graph, result, old.axis)
    rows = zip(_slots(graph, block), old.items.flat, result.items.astype(object).flat, strict=True)
    for slot, before, value in rows:
        value = graph.lanewise("add", before, value) if adding else value
        if value is not before:
            if not isinstance(value, Node) or value.inline or value.op in ("slot", *WHOLE):
                value = graph.node("copy", (value,), None, slot.length)
            writes.append(Write(slot, value))
    return writes


def _outer_sums(graph: Graph, block: Block, result: Outer) -> list[Node]:
    (rows, columns), rank, effects = block.shape[-2:], len(block.shape), list[Node]()
    for i, terms in enumerate(result.pairs((rank - 2, rank - 1)).flat):
        matrix = Matrix(block.offset + i * rows * block.stride, block.stride, rows, columns)
        for left, right in terms:  # the length numbers them, so that two alike are not taken for one
            pair = graph.in_memory(left, rows), graph.in_memory(right, columns)
            effects.append(graph.node("outer", pair, matrix, len(effects)))
    return effects

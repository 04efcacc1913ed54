"""Operations on rows of numbers, with constants folded and repeats shared.

A row is what a loop passes over, one SIMD vector at a time. A float stands for a constant row.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

MOST_NODES = 20_000  # in one function


class Unavailable(Exception):
    """Why there is no kernel."""


class TooLarge(Unavailable):
    """The kernel would take longer to build than it is likely to save."""


class Operation(NamedTuple):
    """What is done to each lane, in C++ and in NumPy. True and false are 1 and 0."""

    text: str
    on_numbers: Callable[..., Any]


LANEWISE = {
    "add": Operation("{0} + {1}", np.add),
    "sub": Operation("{0} - {1}", np.subtract),
    "mul": Operation("{0} * {1}", np.multiply),
    "div": Operation("{0} / {1}", np.divide),
    "neg": Operation("-{0}", np.negative),
    "abs": Operation("absolute({0})", np.abs),
    "min": Operation("minimum({0}, {1})", np.minimum),
    "max": Operation("maximum({0}, {1})", np.maximum),
    "at_most": Operation("{1} < {0} ? {1} : {0}", np.minimum),  # for a bound that is not NaN
    "at_least": Operation("{1} > {0} ? {1} : {0}", np.maximum),
    "lt": Operation("truth({0} < {1})", np.less),
    "le": Operation("truth({0} <= {1})", np.less_equal),
    "gt": Operation("truth({0} > {1})", np.greater),
    "ge": Operation("truth({0} >= {1})", np.greater_equal),
    "eq": Operation("truth({0} == {1})", np.equal),
    "ne": Operation("truth({0} != {1})", np.not_equal),
    "select_n": Operation("{0} != 0 ? {2} : {1}", lambda which, no, yes: np.where(which != 0, yes, no)),
    **{x: Operation(f"each_{x}({{0}})", getattr(np, x)) for x in ("exp", "expm1", "log", "log1p", "sqrt")},
}


@dataclass(eq=False)
class Node:
    """One row. Beside `LANEWISE`, its operation is one of these:

    - `slot`: what the workspace holds at the offset `data`.
    - `shift`, `element`: another row in memory, read from its lane `data` on, or at that lane alone.
    - `lag`: a row moved one lane on, with zero in the first. It needs no memory, unlike a `shift`.
    - `mask`: a row with zeros outside the range of lanes `data`. `copy`: a row as it is.
    - `sum`, `product`: the sum of a row's lanes, and its product with the `Matrix` in `data`.
    - `outer`: no row, but the adding of two rows' outer product to the `Matrix` in `data`.
    """

    op: str
    args: tuple[Any, ...] = field(repr=False)
    data: Any
    length: int  # zero if all lanes are alike, so that it fits a loop of any length
    index: int  # arguments come first in this order

    @property
    def inline(self) -> bool:
        """Whether it is worked out anew in every loop that uses it."""
        return self.op == "shift" or (self.length == 0 and self.op != "outer")


Row = Node | float


class Matrix(NamedTuple):
    """Evenly spaced rows of the workspace."""

    offset: int
    stride: int
    rows: int
    columns: int
    transposed: bool = False

    @property
    def strides(self) -> tuple[int, int]:
        """Between the rows and between the columns of the factor that it stands for."""
        return (1, self.stride) if self.transposed else (self.stride, 1)


def _simplified(op: str, a: Any, b: Any = None, c: Any = None) -> Any:
    """What an operation comes to without arithmetic, or None."""
    if op == "select_n":
        return b if b == c or a == 0 else c if isinstance(a, float) else None
    if op == "mul" and 0 in (a, b) or op == "div" and a == 0:
        return 0.0
    if op in ("add", "sub") and b == 0 or op in ("mul", "div") and b == 1:
        return a
    return b if (op, a) in (("add", 0), ("mul", 1)) else None


class Graph:
    """Makes nodes, each just once."""

    def __init__(self) -> None:
        self._nodes: dict[Any, Node] = {}
        self._count = itertools.count()

    def node(self, op: str, args: tuple[Row, ...], data: Any, length: int) -> Node:
        """The node with these fields."""
        key = op, args, data, length
        if key not in self._nodes:
            if len(self._nodes) > MOST_NODES:
                raise TooLarge
            self._nodes[key] = Node(*key, next(self._count))
        return self._nodes[key]

    def lanewise(self, op: str, *args: Row) -> Row:
        """One of `LANEWISE`."""
        lengths = [x.length for x in args if isinstance(x, Node)]
        if not lengths:
            return float(LANEWISE[op].on_numbers(*args))
        if (simple := _simplified(op, *args)) is not None:
            return simple
        if op in ("min", "max") and len(lengths) == 1:
            row, bound = args if isinstance(args[0], Node) else args[::-1]
            if bound == bound:
                op, args = "at_most" if op == "min" else "at_least", (row, bound)
        if op == "div" and isinstance(args[1], float) and 1e-30 < abs(args[1]) < 1e30:
            op, args = "mul", (args[0], 1 / args[1])
        return self.node(op, args, None, max(lengths))

    def total(self, rows: Any) -> Row:
        """Rows added up."""
        found: Row = 0.0
        for row in rows:
            found = self.lanewise("add", found, row)
        return found

    def in_memory(self, row: Row, length: int) -> Node:
        """A row in a form that each member can store."""
        own = isinstance(row, Node) and not row.inline and not (row.op == "slot" and row.data < 0)
        return row if isinstance(row, Node) and own else self.node("copy", (row,), None, length)

    def window(self, row: Row, start: int, length: int) -> Row:
        """So many lanes from `start` on. Those beyond the row's ends hold anything."""
        if isinstance(row, float) or row.length == 0:
            return row
        source, start = (row.args[0], start + row.data) if row.op == "shift" else (row, start)
        if length == 1:
            return self.node("element", (source,), start, 0)
        whole = start == 0 and length == source.length
        return source if whole else self.node("shift", (source,), start, length)

    def placed(self, row: Row, start: int, stop: int, length: int) -> Row:
        """A row as the lanes from `start` to `stop` of one that is otherwise zero."""
        if row == 0 or (start, stop) == (0, length):
            return row
        moved = self.window(row, -start, length)
        by_one = isinstance(moved, Node) and (moved.op, moved.data, start) == ("shift", -1, 1)
        if isinstance(moved, Node) and by_one and moved.args[0].length == length == stop:
            return self.node("lag", moved.args, None, length)
        return self.node("mask", (moved,), (start, stop), length)

    def sum(self, row: Row, length: int) -> Row:
        """The sum of a row's lanes."""
        if isinstance(row, float) or row.length == 0:
            return self.lanewise("mul", row, float(length))
        return self.window(self.node("sum", (self.in_memory(row, length),), None, 1), 0, 1)

    def product(self, row: Row, matrix: Matrix) -> Row:
        """A row times a matrix."""
        inner, length = (matrix.columns, matrix.rows) if matrix.transposed else (matrix.rows, matrix.columns)
        return 0.0 if row == 0 else self.node("product", (self.in_memory(row, inner),), matrix, length)

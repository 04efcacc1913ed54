"""One stretch of memory that holds all that a kernel works on, at offsets that are known as it is built."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .graph import Matrix, Unavailable

GANG = 4  # the most members of a batch that go through a function together; see lanes.h
PENDING = 16  # outer products that wait to be added to their matrix together


class Block(NamedTuple):
    """An array in the workspace. Its last axis runs along rows, which are padded to whole vectors."""

    offset: int
    stride: int
    shape: tuple[int, ...]
    constant: bool

    @property
    def length(self) -> int:
        """Of a row."""
        return self.shape[-1] if self.shape else 1

    @property
    def rows(self) -> int:
        """How many it has."""
        return math.prod(self.shape[:-1]) if self.length else 0

    def view(self, memory: np.ndarray) -> np.ndarray:
        """Its part of a member's workspace that is followed by the shared one, [row, lane]."""
        padded = memory[self.offset : self.offset + self.rows * self.stride]
        return padded.reshape(self.rows, self.stride)[:, : self.length]


class Workspace:
    """Hands out offsets, in numbers, each at the start of a vector of `width`.

    What is the same for a whole gang lies once, before its first member, and so has a negative offset.
    """

    def __init__(self, width: int, longest: int) -> None:
        """A shifted row reaches beyond its ends, so there is a margin for the `longest` on both sides."""
        self.width = width
        self.margin = self.end = self.padded(longest) + width
        self.start = -self.margin
        self.blocks: list[Block] = []
        self.factors: dict[Matrix, str] = {}
        self.outer_sums: dict[Matrix, str] = {}
        self._spare: dict[int, list[int]] = defaultdict(list)

    @property
    def size(self) -> int:
        """Of each member's part."""
        return self.end + self.margin

    @property
    def shared_size(self) -> int:
        """Of the part that a gang shares."""
        return self.margin - self.start

    def padded(self, length: int) -> int:
        """A length rounded up to whole vectors."""
        return -(-length // self.width) * self.width

    def _take(self, size: int, shared: bool = False) -> int:
        if shared:
            self.start -= size
            return self.start
        self.end += size
        return self.end - size

    def block(self, shape: tuple[int, ...], constant: bool = False, shared: bool = False) -> Block:
        """Room for an array, next to the last. One that is `constant` is set before `prepare`."""
        block = Block(0, self.padded(shape[-1] if shape else 1), tuple(shape), constant)
        self.blocks.append(block._replace(offset=self._take(block.rows * block.stride, shared)))
        return self.blocks[-1]

    def holder(self, offset: int) -> Block | None:
        """The block that a place lies in."""
        return next((x for x in self.blocks if 0 <= offset - x.offset < x.rows * x.stride), None)

    def borrow(self, length: int) -> int:
        """Room for a row, until it is given back."""
        if self.padded(length) > self.margin:
            raise Unavailable("the step makes a row that is longer than any it was given")
        spare = self._spare[self.padded(length)]
        return spare.pop() if spare else self._take(self.padded(length))

    def give_back(self, offset: int, length: int) -> None:
        """For a later row, which then finds it in the cache."""
        self._spare[self.padded(length)].append(offset)

    def factor(self, matrix: Matrix) -> str:
        """The C++ object that multiplies by a matrix."""
        if matrix not in self.factors:
            if not (block := self.holder(matrix.offset)) or not block.constant:
                raise Unavailable("the step multiplies by a matrix that changes")
            rows, columns = (matrix.columns, matrix.rows) if matrix.transposed else matrix[2:4]
            place = self._take(self.width + rows * self.padded(columns), shared=True)
            self.factors[matrix] = f"Factor<{rows}, {columns}>{{gang.first + {place}}}"
        return self.factors[matrix]

    def outer_sum(self, matrix: Matrix) -> str:
        """The C++ object that adds outer products to a matrix."""
        if matrix not in self.outer_sums:
            place = self._take(self.width + PENDING * sum(map(self.padded, matrix[2:4])))
            kind = f"OuterSum<{matrix.rows}, {matrix.columns}, {PENDING}>"
            self.outer_sums[matrix] = f"{kind}{{w + {matrix.offset}, w + {place}}}"
        return self.outer_sums[matrix]

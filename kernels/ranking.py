"""Count and find the set entries of a long mask, so that work can be spent on those alone."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from .sampling import pick, search

_WORD = 32
Carry = TypeVar("Carry")


def _ones(words: Array) -> Array:
    return lax.population_count(words).astype(jnp.int32)


def _below(words: Array, bit: Array) -> Array:
    return _ones(words & ((jnp.uint32(1) << bit.astype(jnp.uint32)) - 1))


def only_if(needed: Array, work: Callable[[], Carry]) -> Carry:
    """The result of some work, or zeros if it is not needed.

    XLA fuses nothing across the branch. Otherwise, on CPU, it repeats cheap work at each use of its result,
    and does not vectorise arithmetic on values that it gathers.
    """
    return lax.cond(needed, work, lambda: jax.tree.map(jnp.zeros_like, jax.eval_shape(work)))


class Ranking(NamedTuple):
    """A mask as bits, with the number that are set up to the end of each word."""

    words: Array
    running: Array

    @property
    def total(self) -> Array:
        """How many entries are set."""
        return self.running[-1]

    def rank(self, place: Array) -> Array:
        """How many are set before a place, which may be the mask's length."""
        word = pick(self.words, place // _WORD)
        return pick(self.running, place // _WORD) - _ones(word) + _below(word, place % _WORD)

    def select(self, rank: Array) -> Array:
        """The place of the set entry that has `rank` others before it; arbitrary if there is none."""

        def find() -> Array:
            index = search(self.running, (), rank)
            word = pick(self.words, index)
            within, bit = rank - pick(self.running, index) + _ones(word), jnp.zeros_like(index)
            for half in (16, 8, 4, 2, 1):
                bit = jnp.where(_below(word, bit + half) <= within, bit + half, bit)
            return index * _WORD + bit

        return only_if(self.total > 0, find)


def ranking(mask: Array) -> Ranking:
    """Index a mask, flattened."""
    flags = jnp.pad(mask.ravel().astype(jnp.uint8), (0, _WORD - mask.size % _WORD)).reshape(-1, 8, 4)
    # A product gathers the low bits of four bytes into the top of a word.
    nibbles = lax.bitcast_convert_type(flags, jnp.uint32) * jnp.uint32(0x10204080) >> 28
    words = (nibbles << jnp.arange(0, _WORD, 4, dtype=jnp.uint32)[None]).sum(1, dtype=jnp.uint32)
    return Ranking(words, jnp.cumsum(_ones(words), dtype=jnp.int32))


def for_each(mask: Array, size: int, visit: Callable[[Array, Carry], Carry], carry: Carry) -> Carry:
    """Call `visit(places, carry)` on the set entries, `size` at a time and in rising order.

    The last call is filled up with `mask.size`, which a scatter drops as out of bounds.
    """
    ranked = ranking(mask)

    def chunk(index: Array, carry: Carry) -> Carry:
        ranks = index * size + jnp.arange(size, dtype=jnp.int32)
        return visit(jnp.where(ranks < ranked.total, ranked.select(ranks), mask.size), carry)

    return lax.fori_loop(jnp.int32(0), (ranked.total + size - 1) // size, chunk, carry)

"""Count and find the set entries of a long mask, so that work can be spent on those alone."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from .sampling import pick, search_from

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

    def _place(self, index: Array, rank: Array) -> Array:
        """That of the entry with `rank` others before it, which lies in the word `index`."""
        word = pick(self.words, index)
        within, bit = rank - pick(self.running, index) + _ones(word), jnp.zeros_like(index)
        for half in (16, 8, 4, 2, 1):
            bit = jnp.where(_below(word, bit + half) <= within, bit + half, bit)
        return index * _WORD + bit

    def select(self, rank: Array, start: Array, span: int) -> Array:
        """The place of the set entry that has `rank` others before it, within `span` places from `start`.

        It is arbitrary if there is none there.
        """
        return only_if(
            self.total > 0,
            lambda: self._place(search_from(self.running, start // _WORD, span // _WORD + 2, rank), rank),
        )

    def following(self, rank: Array, count: int) -> Array:
        """The places of so many set entries, from that with `rank` before it; arbitrary past the last."""

        def find() -> Array:
            passed = jnp.zeros(count, jnp.int32).at[jnp.maximum(self.running - rank, 0)].add(1, mode="drop")
            index = jnp.minimum(jnp.cumsum(passed, dtype=jnp.int32), len(self.words) - 1)
            return self._place(index, rank + jnp.arange(count, dtype=jnp.int32))

        return only_if(self.total > 0, find)


def _as_words(mask: Array) -> Array:
    bits = mask.reshape(-1, _WORD).astype(jnp.uint32) << jnp.arange(_WORD, dtype=jnp.uint32)[None]
    return bits.sum(1, dtype=jnp.uint32)


def ranking(mask: Array) -> Ranking:
    """Index a mask, flattened."""
    # Only the rest is padded, since XLA does not vectorise what it pads.
    whole, rest = jnp.split(mask.ravel(), [mask.size - mask.size % _WORD])
    last = _as_words(jnp.pad(rest, (0, _WORD - len(rest))))
    words = jnp.concatenate([_as_words(whole), last])
    return Ranking(words, jnp.cumsum(_ones(words), dtype=jnp.int32))


def for_each(mask: Array, size: int, visit: Callable[[Array, Carry], Carry], carry: Carry) -> Carry:
    """Call `visit(places, carry)` on the set entries, `size` at a time and in rising order.

    The last call is filled up with `mask.size`, which a scatter drops as out of bounds.
    """
    ranked = ranking(mask)

    def chunk(index: Array, carry: Carry) -> Carry:
        ranks = index * size + jnp.arange(size, dtype=jnp.int32)
        return visit(jnp.where(ranks < ranked.total, ranked.following(index * size, size), mask.size), carry)

    return lax.fori_loop(jnp.int32(0), (ranked.total + size - 1) // size, chunk, carry)

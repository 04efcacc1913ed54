"""Exact times of events whose hazard is constant in pieces."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from . import safe
from .sampling import pick, search


def accumulate(rates: Array) -> Array:
    """The integral of rates that hold for one unit each, at every edge from zero on, along the last axis."""
    return jnp.cumsum(jnp.concatenate([jnp.zeros_like(rates[..., :1]), rates], -1), -1)


def level_at(table: Array, row: tuple[ArrayLike, ...], time: Array) -> Array:
    """The integral `table[row]` at a time, which is held within the table."""
    piece = jnp.clip(time, 0, table.shape[-1] - 2).astype(jnp.int32)
    lower, upper = pick(table, *row, piece), pick(table, *row, piece + 1)
    return lower + jnp.clip(time - piece, 0, 1) * (upper - lower)


def time_at(table: Array, row: tuple[ArrayLike, ...], level: Array) -> Array:
    """When the integral `table[row]` passes a level; infinite if it never does."""
    edge = jnp.maximum(search(table, row, level), 1)
    lower, upper = pick(table, *row, edge - 1), pick(table, *row, edge)
    return jnp.where(level < upper, edge - 1 + safe.divide(level - lower, upper - lower), jnp.inf)


def first_event(budget: Array, start: Array, changes: Sequence[Array], rates: Sequence[Array]) -> Array:
    """When a hazard from `start` adds up to `budget`. It takes the next of `rates` at each of `changes`.

    The changes are finite. One that lies before the start or an earlier change takes effect at once.
    """
    time = start + budget / jnp.maximum(rates[0], safe.TINY)
    if not changes:
        return time
    change = jnp.maximum(start, changes[0])
    left = budget - rates[0] * (change - start)
    return jnp.where(left < 0, time, first_event(left, change, changes[1:], rates[1:]))

"""Keep XLA from fusing one part of a computation into the next."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

T = TypeVar("T")


def stage(always: Array, function: Callable[[], T]) -> T:
    """`function()`, computed once and stored. `always` must be true, in a way that XLA cannot see.

    On CPU, XLA copies cheap operations into every consumer, however long their chain, and drops
    `optimization_barrier` before it does so. It does not fuse across a conditional.
    """
    if jax.default_backend() != "cpu":
        return function()
    traced = jax.jit(function)
    shapes = traced.eval_shape()
    return lax.cond(always, traced, lambda: jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes))

"""Gamma variates for wide batches, differentiable in their shape."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfinv
from jax.typing import DTypeLike

from .sampling import threefry


def uniform_pairs(key: Array, rows: Array, columns: int, dtype: DTypeLike) -> tuple[Array, Array]:
    """Two uniform variates [row, column] strictly between 0 and 1, from one hash of each row and column."""
    bits = threefry(jax.random.key_data(key), jnp.arange(columns)[None], rows[:, None])
    first, second = (((x >> 9).astype(dtype) + 0.5) / 2**23 for x in bits)
    return first, second


def normal(uniform: Array) -> Array:
    """A standard normal variate from a uniform one."""
    return 2**0.5 * erfinv(2 * uniform - 1)


def variate(shape: Array, z: Array, uniform: Array) -> Array:
    """A Gamma(shape, 1) variate from a standard normal one and a uniform one above zero.

    The first gives Gamma(shape + 1) by Wilson and Hilferty's cube root. The second lowers the shape by one,
    exactly. The distribution function is within 0.004 of the true one at a shape of 0.5, and within 0.0005
    from 10 up. Unlike `jax.random.gamma` there is no rejection loop, so it is one wide operation.
    """
    larger = shape + 1
    spread = lax.rsqrt(9 * larger)
    root = jnp.maximum(1 - spread**2 + z * spread, 0.01)
    return larger * root**3 * jnp.exp(jnp.log(uniform) / shape)

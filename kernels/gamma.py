"""The gamma distribution: variates, and its mass by year. Both are differentiable in its shape."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.random import threefry_2x32
from jax.scipy.special import erfinv, gammaln
from jax.typing import DTypeLike

from . import safe

# Four-point Gauss-Legendre quadrature on the unit interval.
_NODES = (0.0694318442029737, 0.3300094782075719, 0.6699905217924281, 0.9305681557970263)
_WEIGHTS = (0.1739274225687269, 0.3260725774312731, 0.3260725774312731, 0.1739274225687269)


def uniform_pairs(key: Array, rows: Array, columns: int, dtype: DTypeLike) -> tuple[Array, Array]:
    """Two uniform variates [row, column] strictly between 0 and 1, from one hash of each row and column."""
    counters = jnp.broadcast_arrays(
        rows.astype(jnp.uint32)[:, None], jnp.arange(columns, dtype=jnp.uint32)[None]
    )
    words = jax.random.key_data(key)
    bits = threefry_2x32((words[0], words[1]), jnp.stack(counters))
    first, second = ((bits >> 9).astype(dtype) + 0.5) / 2**23
    return first, second


def normal(uniform: Array) -> Array:
    """A standard normal variate from a uniform one."""
    return 2**0.5 * erfinv(2 * uniform - 1)


def variate(shape: Array, first: Array, second: Array) -> Array:
    """A Gamma(shape, 1) variate from two independent uniform ones, strictly between 0 and 1.

    The first gives Gamma(shape + 1) by Wilson and Hilferty's cube root of a normal variate, with the next
    two terms of its Cornish-Fisher series. The second lowers the shape by one, exactly. From a shape of
    0.5 up, the distribution function is within 0.001 of the true one. Unlike `jax.random.gamma` there is
    no rejection loop, so it is one wide operation, and smooth in the shape.
    """
    z, larger = normal(first), shape + 1
    spread = lax.rsqrt(9 * larger)
    z += spread**2 * (2 * spread * (z**2 - 1) / 3 - z * (z**2 - 3) / 12)
    root = jnp.maximum(1 - spread**2 + z * spread, 0.01)
    return larger * root**3 * jnp.exp(jnp.log(second) / shape)


def yearly_mass(shape: Array, scale: Array, years: int) -> Array:
    """The probability [..., year] that a variate of shape >= 1 rounds to 0, 1, ... `years` - 1.

    Integrating the density keeps the far tails, which differences of the distribution function lose.
    """
    middle = jnp.arange(years, dtype=shape.dtype)
    start = jnp.maximum(middle - 0.5, 0)
    width = middle + 0.5 - start

    def one(shape: Array, scale: Array) -> Array:
        mass = jnp.zeros_like(middle)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            x = (start + node * width) / scale
            mass += weight * jnp.exp((shape - 1) * safe.log(x) - x - gammaln(shape))
        return mass * width / scale

    return jax.vmap(one)(shape.ravel(), scale.ravel()).reshape(*shape.shape, years)

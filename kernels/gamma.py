"""The gamma distribution: draws in bulk, and its mass by year. Both are differentiable in its shape."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfinv, gammaln

from . import safe

# Four-point Gauss-Legendre quadrature on the unit interval.
_NODES = (0.0694318442029737, 0.3300094782075719, 0.6699905217924281, 0.9305681557970263)
_WEIGHTS = (0.1739274225687269, 0.3260725774312731, 0.3260725774312731, 0.1739274225687269)


def _proposal(shape: Array, normal: Array) -> tuple[Array, Array]:
    """A candidate for Gamma(shape + 1), and the logarithm of its chance of acceptance."""
    d = shape + 2 / 3
    x = normal * lax.rsqrt(9 * d)
    possible = x > -1
    x = jnp.where(possible, x, 0)
    # log(1 + x) less its first three terms; the series spares large shapes the cancellation
    series = x**4 * (-1 / 4 + x * (1 / 5 + x * (-1 / 6 + x / 7)))
    remainder = jnp.where(jnp.abs(x) < 0.1, series, jnp.log1p(x) - x * (1 - x * (1 / 2 - x / 3)))
    return d * (1 + x) ** 3, jnp.where(possible, 3 * d * remainder, -jnp.inf)


def draw(key: Array, shape: Array) -> Array:
    """One Gamma(shape, 1) variate for each entry of a vector.

    This is Marsaglia and Tsang's method (2000, ACM Trans Math Softw 26:363) with one rejection loop for
    the whole vector, where `jax.random.gamma` runs a loop for each entry. The derivative is that of the
    accepted candidate.
    """
    fixed = lax.stop_gradient(shape)
    edge = float(jnp.finfo(shape.dtype).eps)

    def propose(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        attempt, kept, accepted = state
        uniform = jax.random.uniform(jax.random.fold_in(key, attempt), kept.shape, shape.dtype, edge, 1)
        fresh = jnp.stack([2**0.5 * erfinv(2 * uniform[0] - 1), jnp.log(uniform[1])])
        kept = jnp.where(accepted[None], kept, fresh)
        return attempt + 1, kept, ~(kept[1] > _proposal(fixed, kept[0])[1])  # a NaN shape ends the loop too

    start = jnp.int32(0), jnp.zeros((2, *shape.shape), shape.dtype), jnp.zeros(shape.shape, bool)
    _, (normal, log_uniform), _ = lax.while_loop(lambda state: ~state[2].all(), propose, start)
    larger, log_chance = _proposal(shape, normal)
    # Given acceptance, uniform / chance is a fresh uniform, which turns shape + 1 into shape.
    return larger * jnp.exp((log_uniform - log_chance) / shape)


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

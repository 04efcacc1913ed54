"""The curvature of a least-squares loss, and draws from the normal distribution that it defines."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import ConvergenceError


@functools.partial(jax.jit, static_argnums=0)
def jacobian(residuals: Callable[[Array], Array], x: Array) -> Array:
    """[residual, parameter], a column at a time so that memory does not grow with the parameters."""
    _, derivative = jax.linearize(residuals, x)
    return jax.lax.map(derivative, jnp.eye(len(x), dtype=x.dtype)).T


def whitening(slopes: Array | np.ndarray) -> np.ndarray:
    """The matrix that turns independent standard normals into draws with precision J'J."""
    if not np.isfinite(slopes).all():
        raise ConvergenceError("the solver's derivatives did not converge at the fitted values")
    _, singular, directions = np.linalg.svd(np.asarray(slopes, np.float64), full_matrices=False)
    return directions.T @ (directions / singular[:, None])


def laplace_offsets(
    residuals: Callable[[Array], Array], best: Array, n: int, key: Array | None
) -> np.ndarray:
    """`n` draws [draw, parameter] around the best point, in the Gauss-Newton approximation."""
    slopes = jacobian(residuals, best)
    noise = jax.random.normal(jax.random.key(0) if key is None else key, (n, len(best)))
    return np.asarray(noise) @ whitening(slopes).T

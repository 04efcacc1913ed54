"""Time steps of many small Markov chains at once. Matrices are [to, from, *lanes]."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from . import safe
from .recurrence import linear_scan


def _identity(like: Array) -> Array:
    size = like.shape[0]
    return jnp.eye(size, dtype=like.dtype).reshape(size, size, *[1] * (like.ndim - 2))


@jax.custom_jvp
def invert(matrix: Array) -> Array:
    """Invert M-matrices by Gauss-Jordan elimination, which for them needs no pivoting."""
    index = jnp.arange(matrix.shape[0]).reshape(-1, *[1] * (matrix.ndim - 2))

    def eliminate(a: Array, k: Array) -> tuple[Array, None]:
        at_pivot = index == k
        row = jnp.where(at_pivot, 1, a[k]) / a[k, k]
        rest = jnp.where(at_pivot[None], 0, a) - a[:, k][:, None] * row[None]
        return jnp.where(at_pivot[:, None], row[None], rest), None

    return lax.scan(eliminate, matrix, jnp.arange(matrix.shape[0]))[0]


@invert.defjvp
def _inverse_tangent(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    def product(a: Array, b: Array) -> Array:
        return (a[:, :, None] * b[None]).sum(1)

    inverse = invert(*primals)
    return inverse, -product(product(inverse, *tangents), inverse)


def transition(rates: Array, outflow: Array, step: float) -> tuple[Array, Array]:
    """The matrices that give a chain's state after one step, and its mean state during the step.

    `rates` holds the flows between different states, and `outflow` [from, *lanes] each state's total
    rate of leaving, which may include flows out of the chain.

    This is the trapezoidal rule: second order, and exact for the mean time spent in every state. A state
    that empties faster than 2/step is treated just implicitly enough to keep it non-negative.
    """
    identity = _identity(rates)
    implicit = (1 - 1 / jnp.maximum(step * outflow, 2))[:, None]
    mean = invert(identity - implicit * step * (rates - identity * outflow[None]))
    return safe.non_negative((mean - (1 - implicit) * identity) / implicit), mean


def occupancy(after: Array, mean: Array, substeps: int) -> Array:
    """The mean state [state, period] of a chain that starts in its first state.

    `after` and `mean` are `transition`'s matrices for each period, which lasts `substeps` steps.
    """

    def period(state: Array, matrices: tuple[Array, Array]) -> tuple[Array, Array]:
        total = jnp.zeros_like(state)
        for _ in range(substeps):
            total, state = total + state, (matrices[0] * state[None]).sum(1)
        return state, (matrices[1] * total[None]).sum(1) / substeps

    first = jnp.zeros(after.shape[0], after.dtype).at[0].set(1)
    return linear_scan(period, first, (jnp.moveaxis(after, -1, 0), jnp.moveaxis(mean, -1, 0))).T

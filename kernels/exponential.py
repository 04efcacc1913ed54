"""The matrix exponential of rates, accurate in its smallest entries."""

import jax.numpy as jnp
from jax import Array, lax

_SQUARINGS = 14


def transition_matrix(rates: Array, time: float) -> Array:
    """The chances [..., to, from] of a Markov chain's state after `time`; `rates` has a zero diagonal."""
    identity = jnp.eye(rates.shape[-1], dtype=rates.dtype)
    return exponential(time * (rates - identity * rates.sum(-2, keepdims=True)))


def exponential(matrix: Array) -> Array:
    """The exponential of matrices with no negative entry off the diagonal, and none below -30,000 on it.

    Scaling and squaring of the difference from the identity. Unlike a Padé quotient it subtracts no
    nearly equal numbers, so a chance of 1e-12 has as many good digits as one of 0.1.
    """

    def square(x: Array) -> Array:
        return jnp.matmul(x, x, precision="highest")

    small = matrix / 2**_SQUARINGS
    change = lax.fori_loop(0, _SQUARINGS, lambda _, x: 2 * x + square(x), small + square(small) / 2)
    return change + jnp.broadcast_to(jnp.eye(matrix.shape[-1], dtype=matrix.dtype), matrix.shape)

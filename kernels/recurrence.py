"""Small linear recurrences: a loop on a CPU, and a few wide operations on an accelerator.

The wide form multiplies the work by the square of the state's size, so it suits only small states.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


def linear_scan(step: Callable[[Array, Any], tuple[Array, Any]], first: Array, inputs: Any) -> Any:
    """The outputs of `lax.scan`, for a step whose next state is linear in a vector."""
    if jax.default_backend() == "cpu":
        return lax.scan(step, first, inputs)[1]

    def matrix(x: Any) -> Array:
        return jax.vmap(lambda unit: step(unit, x)[0], out_axes=1)(jnp.eye(len(first), dtype=first.dtype))

    so_far = lax.associative_scan(
        lambda a, b: jnp.matmul(b, a, precision="highest"), jax.vmap(matrix)(inputs)
    )
    states = jnp.concatenate([first[None], jnp.matmul(so_far[:-1], first, precision="highest")])
    return jax.vmap(step)(states, inputs)[1]


def decayed_sums(added: Array, kept: Array) -> Array:
    """Each x[t] = (x[t - 1] + added[t]) × kept[t], from zero, along the first axis."""
    if jax.default_backend() == "cpu":
        return lax.scan(lambda x, now: ((x + now[0]) * now[1],) * 2, jnp.zeros_like(kept[0]), (added, kept))[
            1
        ]
    return lax.associative_scan(lambda a, b: (a[0] * b[1] + b[0], a[1] * b[1]), (added * kept, kept))[0]


def running_sums(x: Array) -> Array:
    """The cumulative sum along a last axis that is short beside the others together."""
    if jax.default_backend() != "cpu":
        return jnp.cumsum(x, -1)
    terms = jnp.moveaxis(x, -1, 0)
    return jnp.moveaxis(
        lax.scan(lambda so_far, y: (so_far + y,) * 2, jnp.zeros_like(terms[0]), terms)[1], 0, -1
    )

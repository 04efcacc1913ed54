"""Steady states and thresholds of a positive map that has zero as a fixed point.

Plain iteration of such a map slows without bound as its gain at zero nears one. Split into a shape and
an amplitude, the problem stays regular on both sides of that threshold. Arrays are [lane, size].
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from . import safe
from .fixed_point import fixed_point

STEADY_STATE, GAIN, CONTROL = range(3)

_BEND = 0.02  # amplitudes move on a linear scale below this, and on a logarithmic one above


def _faint(like: Array) -> float:
    """An amplitude at which the map is linear to rounding error."""
    return float(jnp.finfo(like.dtype).eps) / 100


def _shape_and_gain(image: Array) -> tuple[Array, Array]:
    image = image + 1e-9 * _faint(image) ** 0.5  # a map that gives nothing still has a shape
    peak = lax.stop_gradient(image.max(-1, keepdims=True))  # it only scales the norm, and cancels
    gain = peak * jnp.linalg.norm(image / peak, axis=-1, keepdims=True)
    return image / gain, gain


def search(f: Callable[[Array, Array], Array], guess: Array, goal: Array) -> tuple[Array, Array, Array]:
    """Find the shape that `f(x, control)` keeps, and with it one number for each lane.

    Gives that shape, the number, and which lanes converged. The number depends on the goal, which is a
    value and not a choice of function so that one compiled program serves all three:

    - `STEADY_STATE`: the amplitude of the positive fixed point, or exactly zero where there is none.
    - `GAIN`: the dominant eigenvalue of the derivative of `f` at zero.
    - `CONTROL`: the control in [0, 1] that brings that gain down to one. It is zero where the gain is
      already lower, and infinite where full control is not enough. For the other goals, control is full.
    """
    steady, controlled = goal == STEADY_STATE, goal == CONTROL

    def update(x: Array) -> Array:
        shape, level = safe.non_negative(x[:, :-1]), x[:, -1:]
        above = jnp.maximum(level, 0)
        amplitude = jnp.maximum(jnp.where(steady, _BEND * jnp.expm1(above), 0), _faint(x))
        control = jnp.where(controlled, jnp.minimum(above, 1), 1)
        shape, gain = _shape_and_gain(f(amplitude * shape, control[:, 0]) / amplitude)
        level = jnp.where(steady, above + jnp.log(jnp.maximum(gain, 1e-3)), jnp.log(gain))
        level = jnp.where(controlled, control + 0.3 * (gain - 1) / (gain + 1), level)
        return jnp.concatenate([shape, level], axis=-1)

    start = jnp.concatenate([_shape_and_gain(guess)[0], jnp.full_like(guess[:, :1], 0.9)], axis=-1)
    solution, converged = fixed_point(update, start, reach=1.0)
    level = solution[:, -1]
    above = jnp.maximum(level, 0)
    number = jnp.where(steady, _BEND * jnp.expm1(above), jnp.exp(level))
    number = jnp.where(controlled, jnp.where(level > 1, jnp.inf, above), number)
    return safe.non_negative(solution[:, :-1]), number, converged

"""Steady states and thresholds of a positive map that has zero as a fixed point.

Plain iteration of such a map slows without bound as its gain at zero nears one. Split into a shape and
an amplitude, the problem stays regular on both sides of that threshold. Arrays are [lane, size].
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from . import safe
from .fixed_point import Map, fixed_point

_BEND = 0.02  # amplitudes move on a linear scale below this, and on a logarithmic one above


def _faint(like: Array) -> float:
    """An amplitude at which the map is linear to rounding error."""
    return float(jnp.finfo(like.dtype).eps) / 100


def _shape_and_gain(image: Array) -> tuple[Array, Array]:
    image = image + 1e-9 * _faint(image) ** 0.5  # a map that gives nothing still has a shape
    peak = image.max(-1, keepdims=True)
    gain = peak * jnp.linalg.norm(image / peak, axis=-1, keepdims=True)
    return image / gain, gain


def _solve(
    update: Callable[[Array, Array], tuple[Array, Array]], guess: Array, level: float
) -> tuple[Array, Array, Array]:
    """The fixed point of a map of (shape, one number per lane), and which lanes converged."""

    def f(x: Array) -> Array:
        return jnp.concatenate(update(safe.non_negative(x[:, :-1]), x[:, -1:]), axis=-1)

    start = jnp.concatenate([_shape_and_gain(guess)[0], jnp.full_like(guess[:, :1], level)], axis=-1)
    solution, converged = fixed_point(f, start, reach=1.0)
    return safe.non_negative(solution[:, :-1]), solution[:, -1:], converged


def steady_state(f: Map, guess: Array) -> tuple[Array, Array]:
    """The positive fixed point of `f`, or exactly zero where there is none; and which lanes converged."""

    def update(shape: Array, level: Array) -> tuple[Array, Array]:
        level = jnp.maximum(level, 0)
        amplitude = jnp.maximum(_BEND * jnp.expm1(level), _faint(guess))
        shape, gain = _shape_and_gain(f(amplitude * shape) / amplitude)
        return shape, level + jnp.log(jnp.maximum(gain, 1e-3))

    shape, level, converged = _solve(update, guess, 1.0)
    return _BEND * jnp.expm1(jnp.maximum(level, 0)) * shape, converged


def gain_at_zero(f: Map, guess: Array) -> tuple[Array, Array]:
    """The dominant eigenvalue [lane] of the derivative of `f` at zero; and which lanes converged."""
    faint = _faint(guess)

    def update(shape: Array, _: Array) -> tuple[Array, Array]:
        shape, gain = _shape_and_gain(f(faint * shape) / faint)
        return shape, jnp.log(gain)

    _, log_gain, converged = _solve(update, guess, 0.0)
    return jnp.exp(log_gain[:, 0]), converged


def critical_control(f: Callable[[Array, Array], Array], guess: Array) -> tuple[Array, Array]:
    """The control in [0, 1] that brings the gain of `f(x, control)` at zero down to one.

    It is zero where the gain is already below one, and infinite where full control is not enough.
    """
    faint = _faint(guess)

    def update(shape: Array, level: Array) -> tuple[Array, Array]:
        control = jnp.clip(level, 0, 1)
        shape, gain = _shape_and_gain(f(faint * shape, control[:, 0]) / faint)
        return shape, control + 0.3 * (gain - 1) / (gain + 1)

    _, level, converged = _solve(update, guess, 0.5)
    return jnp.where(level > 1, jnp.inf, jnp.maximum(level, 0))[:, 0], converged

"""Steady states and thresholds of a positive map that has zero as a fixed point.

Plain iteration of such a map slows without bound as its gain at zero nears one. Split into a shape and
an amplitude, the problem stays regular on both sides of that threshold. Arrays are [lane, size].
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from . import safe
from .fixed_point import fixed_point, settings
from .native import searching
from .native.passage import Rules

STEADY_STATE, GAIN, CONTROL = range(3)

_BEND = 0.02  # amplitudes move on a linear scale below this, and on a logarithmic one above
_REACH = 1.0


def _faint(like: Array) -> float:
    """An amplitude at which the map is linear to rounding error."""
    return float(jnp.finfo(like.dtype).eps) / 100


def _floor(like: Array) -> float:
    """With this added, a map that gives nothing still has a shape."""
    return 1e-9 * _faint(like) ** 0.5


def _shape_and_gain(image: Array) -> tuple[Array, Array]:
    image = image + _floor(image)
    peak = lax.stop_gradient(image.max(-1, keepdims=True))  # it only scales the norm, and cancels
    gain = peak * jnp.linalg.norm(image / peak, axis=-1, keepdims=True)
    return image / gain, gain


def _amplify(level: Array, goal: Array) -> tuple[Array, Array]:
    """The amplitude and the control that a level stands for."""
    above = jnp.maximum(level, 0)
    amplitude = jnp.maximum(jnp.where(goal == STEADY_STATE, _steady_amplitude(level), 0), _faint(level))
    return amplitude, jnp.where(goal == CONTROL, jnp.minimum(above, 1), 1)


def _relevel(level: Array, goal: Array, control: Array, gain: Array) -> Array:
    """The next level, given the gain at this one."""
    steady = jnp.maximum(level, 0) + jnp.log(jnp.maximum(gain, 1e-3))
    level = jnp.where(goal == STEADY_STATE, steady, jnp.log(gain))
    return jnp.where(goal == CONTROL, control + 0.3 * (gain - 1) / (gain + 1), level)


def _steady_amplitude(level: Array) -> Array:
    return _BEND * jnp.expm1(jnp.maximum(level, 0))


def search(f: Callable[[Array, Array], Any], guess: Array, goal: Array, sides: Any = None) -> tuple[Any, ...]:
    """Find the shape that `f(x, control)` keeps, and with it one number for each lane.

    Gives that shape, the number, and which lanes converged. The number depends on the goal, which is a
    value and not a choice of function so that one compiled program serves all three:

    - `STEADY_STATE`: the amplitude of the positive fixed point, or exactly zero where there is none.
    - `GAIN`: the dominant eigenvalue of the derivative of `f` at zero.
    - `CONTROL`: the control in [0, 1] that brings that gain down to one. It is zero where the gain is
      already lower, and infinite where full control is not enough. For the other goals, control is full.

    If `f` passes through two `sides`, each a `Coupling` and a `Life`, a kernel can do the search. Then `f`
    gives their shares after its image. They come as a fourth result, which holds only for a `STEADY_STATE`.
    """
    both = jax.jit(f if sides else lambda *x: (f(*x), ()), inline=True)  # so that it is traced once

    def last_pass(x: Array) -> Any:
        return both(_steady_amplitude(x[:, -1:]) * safe.non_negative(x[:, :-1]), jnp.ones_like(x[:, -1]))[1]

    def update(x: Array) -> Array:
        shape, level = safe.non_negative(x[:, :-1]), x[:, -1:]
        amplitude, control = _amplify(level, goal)
        shape, gain = _shape_and_gain(both(amplitude * shape, control[:, 0])[0] / amplitude)
        return jnp.concatenate([shape, _relevel(level, goal, control, gain)], axis=-1)

    rules = Rules(_amplify, _relevel, _floor(guess), settings(guess, _REACH), settings(guess))
    kernel = sides and functools.partial(
        searching.solve, last_pass=last_pass, goal=goal, sides=sides, rules=rules
    )
    start = jnp.concatenate([_shape_and_gain(guess)[0], jnp.full_like(guess[:, :1], 0.9)], axis=-1)
    solution, converged, *lived = fixed_point(update, start, _REACH, kernel)
    steady, controlled = goal == STEADY_STATE, goal == CONTROL
    level = solution[:, -1]
    above = jnp.maximum(level, 0)
    number = jnp.where(steady, _steady_amplitude(level), jnp.exp(level))
    number = jnp.where(controlled, jnp.where(level > 1, jnp.inf, above), number)
    return safe.non_negative(solution[:, :-1]), number, converged, *[tuple(lived)] * bool(sides)

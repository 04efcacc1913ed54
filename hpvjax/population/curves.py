"""Functions of age. Every rate is constant within a year of age."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..kernels import safe
from ..model import Knots, Model


@functools.cache
def _basis(knots: Knots, ages: range) -> np.ndarray:
    """Non-negative weights [knot, age] that sum to one at each age."""
    middle = np.asarray(ages) + 0.5
    points = np.eye(len(knots.ages))
    if knots.shape == "bands":
        return points[:, np.maximum(np.searchsorted(knots.ages, middle) - 1, 0)]
    # Cutting the corners of the control polygon again and again gives its quadratic B-spline.
    for _ in range(6):
        cuts = np.stack([0.75 * points[:-1] + 0.25 * points[1:], 0.25 * points[:-1] + 0.75 * points[1:]], 1)
        points = np.concatenate([points[:1], cuts.reshape(-1, len(knots.ages)), points[-1:]])
    return np.stack([np.interp(middle, points @ knots.ages, weight) for weight in points.T])


def curve(model: Model, name: str) -> Array:
    """A parameter for every year of age, from its knots if it has any."""
    values, knots = jnp.asarray(model.values[name]), dict(model.knots).get(name)
    if knots is None:
        return values
    return jnp.matmul(values, _basis(knots, model.AGES).astype(values.dtype), precision="highest")


def between(ages: Array, start: ArrayLike, end: ArrayLike) -> Array:
    """The share of each year of age that lies between two exact ages."""
    return safe.overlap(ages, ages + 1, start, end)


def survival(mortality: Array) -> Array:
    """The share of a birth cohort that is alive at the start of each year of age."""
    return jnp.exp(mortality - jnp.cumsum(mortality, axis=-1))


def person_years(mortality: Array) -> Array:
    """The years lived in each year of age, per birth: the stationary population."""
    # (1 - exp(-m)) / m, from its series where the quotient would lose its gradient to rounding
    small = mortality < 1e-2
    rate = jnp.where(small, 1, mortality)
    lived = jnp.where(small, 1 - mortality / 2 + mortality**2 / 6, -jnp.expm1(-rate) / rate)
    return survival(mortality) * lived

"""Functions of age. Every rate is constant within a year of age."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..kernels import safe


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

"""Hernes' model of the age at sexual debut (Hernes 1972, Am Sociol Rev 37:173)."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

YOUNGEST = 10  # the age from which hazards count time


def hernes_log_survival(
    time: ArrayLike, imitation: ArrayLike, decline: ArrayLike, initial: ArrayLike
) -> Array:
    """The log of the share without debut, `time` years after the youngest age, among those without it then.

    The hazard is `imitation` · exp(−`decline` · time) times the share who have made their debut, which
    starts at `initial`.
    """
    log_odds = jnp.log(initial) - jnp.log1p(-initial)  # type: ignore[operator]
    gained = -jnp.expm1(-jnp.multiply(decline, time)) * imitation / decline
    return jax.nn.softplus(log_odds) - jax.nn.softplus(log_odds + gained)

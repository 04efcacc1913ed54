"""From birth cohorts to calendar years: rates by age, standardised incidence and the year of elimination."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks
from ..errors import InputError, unknown
from ..kernels import safe
from ..transmission.results import tidy
from .disease import AGES

if TYPE_CHECKING:
    import pandas as pd

ELIMINATION = 4.0  # cancers per 100,000 women a year, age-standardised: the WHO's threshold
# The WHO world standard population in five-year bands from 0-4 to 100+ (Ahmad et al. 2001)
WORLD_STANDARD = np.array([8860, 8690, 8600, 8470, 8220, 7930, 7610, 7150, 6590, 6040, 5370, 4550, 3720, 2960, 2210, 1520, 910, 440, 150, 40, 5])  # fmt: skip


def monte_carlo_error(parts: Array, shares: Array | None, axis: int) -> Array:
    """The standard error of a sum of independent parts, which hold these shares of the women.

    It is zero without shares, which means without noise, and NaN if one part holds everyone.
    """
    parts = jnp.moveaxis(parts, axis, -1)
    if shares is None:
        return jnp.zeros_like(parts[..., 0])
    shares = jnp.broadcast_to(shares, parts.shape)
    residuals = parts - shares * parts.sum(-1, keepdims=True)
    return jnp.sqrt((residuals**2).sum(-1) / (1 - (shares**2).sum(-1)))


class Calendar(eqx.Module):
    """Events per living woman per year, by [year, age]; a batch of models has a draw axis in front."""

    parts: Array  # [..., batch, measure, year, age]
    population: Array  # [..., year, age]: years lived per woman of 10
    shares: Array | None
    years: np.ndarray
    measures: tuple[str, ...] = eqx.field(static=True)

    @property
    def ages(self) -> np.ndarray:
        """The years of age."""
        return np.asarray(AGES)

    def rate(self, measure: str, ages: tuple[int, int] = (AGES[0], AGES[-1])) -> Array:
        """A measure [..., year] among women from one age to another, both included, if births are constant."""
        if not AGES[0] <= ages[0] <= ages[1] <= AGES[-1]:
            raise InputError(f"ages {ages} must run upward from {AGES[0]} to at most {AGES[-1]}")
        chosen = slice(ages[0] - AGES[0], ages[1] - AGES[0] + 1)
        weights = self.population[..., chosen]
        return safe.divide((self._parts(measure).sum(-3)[..., chosen] * weights).sum(-1), weights.sum(-1))

    @property
    def standardised_incidence(self) -> Array:
        """Cancers per 100,000 women of all ages [..., year], in the WHO's world standard population."""
        return self._standardised().sum(-2)

    @property
    def standardised_incidence_error(self) -> Array:
        """Its Monte Carlo standard error."""
        return monte_carlo_error(self._standardised(), self.shares, -2)

    @property
    def elimination_year(self) -> Array:
        """The year from which standardised incidence stays under 4 per 100,000; NaN if it does not."""
        above = self.standardised_incidence >= ELIMINATION
        onward = jnp.flip(jnp.cumsum(jnp.flip(above, -1), -1), -1) == 0
        return jnp.where(onward[..., -1], jnp.asarray(self.years, float)[onward.argmax(-1)], jnp.nan)

    def to_frame(self) -> "pd.DataFrame":
        """A tidy table: year, age, measure, value and error, with draw where it applies."""
        import pandas as pd

        frames = []
        for measure in self.measures:
            if measure != "life_years":
                parts = self._parts(measure)
                frame = tidy(parts.sum(-3), {"year": self.years, "age": self.ages})
                frame.insert(frame.shape[1] - 1, "measure", measure)
                frames.append(frame.assign(error=np.ravel(monte_carlo_error(parts, self.shares, -3))))
        return pd.concat(frames, ignore_index=True)

    def _parts(self, measure: str) -> Array:
        if measure not in self.measures:
            raise unknown("measure", measure, self.measures)
        return self.parts[..., self.measures.index(measure), :, :]

    def _standardised(self) -> Array:
        weights = 1e5 * WORLD_STANDARD[self.ages // 5] / (5 * WORLD_STANDARD.sum())
        cancers = self._parts("cancers")
        return jnp.matmul(cancers, weights.astype(cancers.dtype), precision="highest")


def by_calendar_year(
    parts: Array, shares: Array | None, born: np.ndarray, years: Any, measures: tuple[str, ...]
) -> Calendar:
    """Rates from events per woman [..., birth year, batch, measure, age]."""
    years = np.asarray(years)
    checks.within("years", years, checks.FIRST_YEAR, checks.LAST_YEAR)
    if years.ndim != 1 or not years.size or (np.diff(years) <= 0).any():
        raise InputError("years must be a rising list of calendar years, such as range(2010, 2110)")
    # Half of those who are 30 during 2030 were born in 1999, and half in 2000.
    place = np.interp(years[:, None] - np.asarray(AGES)[None] - 0.5, born, np.arange(len(born)))
    earlier, age = np.minimum(place.astype(int), len(born) - 2), np.arange(len(AGES))[None]
    by_cohort = jnp.moveaxis(parts, -4, -2)
    before, after = by_cohort[..., earlier, age], by_cohort[..., earlier + 1, age]
    events = before + np.broadcast_to((place - earlier).astype(parts.dtype), before.shape) * (after - before)
    population = events[..., measures.index("life_years"), :, :].sum(-3)
    return Calendar(safe.divide(events, population[..., None, None, :, :]), population, shares, years, measures)

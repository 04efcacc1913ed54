"""What `burden` returns."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..cohort import lexis
from ..cohort.calendar import ELIMINATION, STANDARDISED, eliminated_from
from ..core import checks, kept
from ..core.datasets import dataset
from ..core.display import Overview, of_draws, spread
from ..core.errors import InputError, unknown
from ..core.frames import BAND, calendar, tidy, year_axis
from ..core.result_tree import ResultTree
from ..core.standards import standard_title, standard_weights
from ..population.census import AGES

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RATES = (*lexis.MEASURES, "years_of_life_lost", "years_with_disability", "dalys")
MEASURES = (*RATES, "doses", "women")
HEADLINES = ("cancers", "cancer_deaths", "dalys", "screens", "treatments", "doses")
_STANDARDISED = {"standardised_incidence": "cancers", "standardised_mortality": "cancer_deaths"}


@kept.jit
def _by_year(rates: Array, population: Array, doses: Array, weights: Array) -> dict[str, Array]:
    """Each measure's counts, and the two standardised rates."""
    women = population[..., 0, :]
    found = {name: (women * rates[..., i, :, :]).sum(-1) for i, name in enumerate(RATES)}
    for name, measure in _STANDARDISED.items():
        rate = rates[..., RATES.index(measure), :, :]
        found[name] = jnp.matmul(rate, weights.astype(rate.dtype), precision="highest")
    return found | {"doses": doses.sum(-1), "women": women.sum(-1)}


class Burden(ResultTree):
    """Cervical cancer and its prevention in a whole population.

    Each measure is an attribute, such as `.cancers`: a count by year, with a draw axis in front for a batch
    of models. Nothing is discounted.
    """

    rates: Array  # [..., one of `RATES`, year, age]: per woman per year
    population: Array  # [..., year, sex, age]
    doses_by_age: Array  # [..., year, age]
    first_year: Array
    converged: Array
    standard: str = eqx.field(static=True, default="who")
    caveats: tuple[str, ...] = eqx.field(static=True, default=())

    _FLAGS, _LABELS = "converged", ("first_year", "population")

    def _summed(self) -> dict[str, Array]:
        weights = 1e5 * standard_weights(self.standard, AGES)
        sums = _by_year(self.rates, self.population, self.doses_by_age, weights)
        return sums | {"women": self._sum("women")} if self._derived else sums

    def _sum(self, name: str) -> Array:
        return vars(self)["_sums"][name]

    def __getattr__(self, name: str) -> Array:
        if name not in MEASURES:
            raise AttributeError(f"the burden has no {name!r}; its measures are {', '.join(MEASURES)}")
        return self._sum(name)

    @property
    def years(self) -> Any:
        """The calendar years."""
        return calendar(self.first_year, self.rates.shape[-2])

    @property
    def ages(self) -> np.ndarray:
        """The years of age."""
        return AGES

    def rate(self, measure: str) -> Array:
        """A measure per woman per year, [..., year, age]."""
        if measure not in RATES:
            raise unknown("measure", measure, RATES)
        return self.rates[..., RATES.index(measure), :, :]

    def by_age(self, measure: str) -> Array:
        """A measure's counts [..., year, age]."""
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        self._require_additive()
        women = (vars(self)["population"] if measure == "women" else self.population)[..., 0, :]
        return (
            self.doses_by_age
            if measure == "doses"
            else women
            if measure == "women"
            else women * self.rate(measure)
        )

    def total(self, measure: str, ages: Any = None) -> Array:
        """A measure over all the years, at all ages or from a youngest to an oldest."""
        counts = self.by_age(measure)
        return jnp.where(
            np.broadcast_to(checks.age_band(ages, range(len(AGES))), counts.shape), counts, 0
        ).sum((-2, -1))

    def in_standard(self, standard: str) -> Self:
        """The same, with rates standardised to "who" or "segi"."""
        standard_title(standard)
        self._require_solved()
        return dataclasses.replace(self, standard=standard)

    def standardised(self, measure: str) -> Array:
        """A measure per 100,000 women [..., year], in the `standard` population."""
        self._require_additive()
        rate = self.rate(measure)
        return jnp.matmul(
            rate, (1e5 * standard_weights(self.standard, AGES)).astype(rate.dtype), precision="highest"
        )

    @property
    def standardised_incidence(self) -> Array:
        """Cancers per 100,000 women [..., year], in the `standard` population."""
        return self._sum("standardised_incidence")

    @property
    def standardised_mortality(self) -> Array:
        """The same for deaths from cancer."""
        return self._sum("standardised_mortality")

    @property
    def elimination_year(self) -> Array:
        """The year from which standardised incidence stays under 4 per 100,000; NaN if it does not."""
        self._require_solved()
        return eliminated_from(self.standardised_incidence, jnp.asarray(self.years))

    @property
    def elimination_interval(self) -> tuple[float, float]:
        """The middle 90% of the draws' years of elimination. An end that lies beyond the last year is NaN."""
        years = np.ravel(self.elimination_year)
        if len(years) < 2:
            raise InputError("an interval needs draws, as in hpvjax.burden(place.draws(20, key), plan)")
        ordered = np.sort(years)  # NaN comes last
        return float(ordered[int(BAND[0] * (len(years) - 1))]), float(
            ordered[int(np.ceil(BAND[1] * (len(years) - 1)))]
        )

    def to_frame(self, *, by_age: bool = False) -> "pd.DataFrame":
        """A tidy table of counts: year, measure and value, with age if asked, and draw where it applies."""
        import pandas as pd

        axes = year_axis(self.years) | ({"age": AGES} if by_age else {})
        counts = {name: self.by_age(name) if by_age else getattr(self, name) for name in MEASURES}
        return pd.concat([tidy(x, axes, measure=name) for name, x in counts.items()], ignore_index=True)

    def to_xarray(self, *, by_age: bool = False) -> "xr.Dataset":
        """Each count by year, and by age if asked, and both standardised rates, with named axes and units."""
        years, variables = year_axis(self.years), {}
        for name in MEASURES:
            unit = "women" if name == "women" else f"{'years' if 'year' in name else 'count'} in each year"
            counts = self.by_age(name) if by_age else self._sum(name)
            variables[name] = counts, years | ({"age": AGES} if by_age else {}), unit
        variables |= {name: (self._sum(name), years, STANDARDISED) for name in _STANDARDISED}
        return dataset(self, variables, standard=self.standard, caveats=" ".join(self.caveats))

    def plot(self, measure: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """A measure's count by year; by default standardised incidence, with the threshold of elimination."""
        from ..plots import measures

        if measure not in (None, *MEASURES):
            raise unknown("measure", measure, MEASURES)
        values = self._sum(measure or "standardised_incidence")
        table = tidy(values, year_axis(self.years), series="").assign(error=0.0)
        if measure is None:
            title = f"Cancers, in {standard_title(self.standard)}"
            return measures.with_error(table, "year", title, "Per 100,000 women a year", ELIMINATION).figure(
                ax
            )
        title = "DALYs" if measure == "dalys" else measure.replace("_", " ").capitalize()
        return measures.with_error(table, "year", title, "In each year").figure(ax)

    def _overview(self) -> Overview:
        import pandas as pd

        years, shown = self.years, {name: getattr(self, name) for name in HEADLINES}
        shown["standardised_incidence"] = self.standardised_incidence
        table = pd.concat(tidy(x, year_axis(years), measure=name) for name, x in shown.items())
        table = table[table.year.isin([*years[:: -(-len(years) // 5)], years[-1]])]
        text = f"Counts in each year, and cancers per 100,000 women in {standard_title(self.standard)}."
        return "\n".join([text + of_draws(table), *self.caveats]), spread(table, ["year"], ["measure"])

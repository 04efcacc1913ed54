"""What `equilibrium` and `project` return."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks
from ..errors import ConvergenceError, InputError, unknown
from ..frames import calendar, tidy
from ..hpv_types import Types, times_counted, type_name
from ..kernels import safe
from ..model import SEXES
from ..prevention.vaccination import Vaccination
from .engine import FORCE

if TYPE_CHECKING:
    import pandas as pd


def require_convergence(converged: Array, types: Types, what: str) -> None:
    """Raise if a solver is known to have failed. Under `jit` or `vmap` that cannot be known."""
    flags = checks.concrete(converged)
    if flags is not None and not flags.all():
        failed = ", ".join(type_name(types[i]) for i in np.unique(np.nonzero(~flags)[-1]))
        raise ConvergenceError(
            f"{what} did not converge for {failed}; check the parameters or try a smaller step"
        )


class ByAge:
    """Named measures whose last axes are sex and age, with the population that weighs them."""

    measures: dict[str, Array]
    population: Array
    types: Types
    age_range: range

    def __getattr__(self, name: str) -> Array:
        measures = self.__dict__.get("measures", {})
        if name not in measures:
            raise AttributeError(f"the result has no {name!r}; its measures are {', '.join(measures)}")
        return measures[name]

    @property
    def ages(self) -> np.ndarray:
        """Years of age: 20 stands for the year from the 20th birthday to the 21st."""
        return np.asarray(self.age_range)

    def mean(self, measure: str, ages: tuple[int, int] | None = None) -> Array:
        """A measure [..., type, sex] in the population of all ages, or from one age to another, included."""
        if measure not in self.measures or measure == FORCE:
            raise unknown("measure", measure, set(self.measures) - {FORCE})
        chosen = checks.age_band(ages, self.age_range).reshape(*[1] * (self.population.ndim - 1), -1)
        values, weights = self.measures[measure], jnp.where(chosen, self.population, 0)
        weights = jnp.expand_dims(weights, range(weights.ndim - 2, values.ndim - 2))
        return safe.divide((values * weights).sum(-1), weights.sum(-1))

    def total(self, measure: str, ages: tuple[int, int] | None = None) -> Array:
        """`mean`, summed over types into [..., sex], with a pooled type counted as often as it stands for.

        Events add up in this way. Prevalences give infections per person, since one can carry several.
        """
        by_type = jnp.moveaxis(self.mean(measure, ages), -2, 0)
        return sum(times * x for times, x in zip(times_counted(self.types), by_type, strict=True))  # type: ignore[return-value]


class Result(ByAge, eqx.Module):
    """Measures by [type, sex, age], women first; a projection has a year axis before those.

    Each measure is an attribute, such as `.prevalence` and `.incidence`. It is a mean over a year of age,
    and over a calendar year: a share of the living, or events per living person per year.
    `.force_of_infection` has an axis for the activity class before age.
    """

    measures: dict[str, Array]
    by_status: dict[str, dict[str, Array]]  # "vaccinated" or "unvaccinated" -> measures within that group
    coverage: Array  # [sex, age]: the vaccinated share
    population: Array  # [sex, age]: person-years per birth
    converged: Array  # [type]
    types: Types = eqx.field(static=True)
    age_range: range = eqx.field(static=True)
    programmes: tuple[Vaccination, ...] = ()  # the same for every member of a batch of draws
    first_year: Array | None = None
    force_before: Array | None = None  # a projection's force of infection before any change
    first_change: Array | None = None

    @property
    def years(self) -> Any:
        """The calendar times at which a projection's years begin; None for a steady state."""
        return None if self.first_year is None else calendar(self.first_year, self.coverage.shape[-3])

    def to_frame(self) -> "pd.DataFrame":
        """A tidy table: hpv, sex, age, measure and value, with year, status and draw where they apply."""
        import pandas as pd

        axes: dict[str, Any] = {"hpv": self.types, "sex": SEXES, "age": self.ages}
        if self.first_year is not None:
            if np.ndim(self.years) > 1:
                raise InputError("the members of this batch cover different years; give project a from_year")
            axes = {"year": self.years} | axes
        frames = []
        for status, measures in {"all": self.measures, **self.by_status}.items():
            for measure in sorted(set(measures) - {FORCE}):
                split = {"status": status} if self.by_status else {}
                frames.append(tidy(measures[measure], axes, **split, measure=measure))
        if not frames:
            raise InputError("the force of infection has no table; use the array .force_of_infection")
        return pd.concat(frames, ignore_index=True)

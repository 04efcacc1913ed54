"""What `equilibrium` and `project` return."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks
from ..errors import ConvergenceError, InputError, unknown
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


def tidy(values: Any, axes: Mapping[str, Sequence[Any] | np.ndarray]) -> "pd.DataFrame":
    """One row per entry of an array whose last axes are labelled. One more axis in front is the draw."""
    import pandas as pd

    values = np.asarray(values)
    extra = values.ndim - len(axes)
    batch = {"draw" if extra == 1 else f"draw_{i}": range(values.shape[i]) for i in range(extra)}
    labels = {**batch, **axes}
    index = pd.MultiIndex.from_product([list(x) for x in labels.values()], names=list(labels))
    return pd.DataFrame({"value": values.ravel()}, index).reset_index()


def calendar(first_year: Array, count: int) -> Any:
    """Consecutive years: whole numbers where they are whole, and one axis if a batch shares it."""
    first = checks.concrete(first_year)
    if first is None:
        return first_year[..., None] + jnp.arange(count).reshape(*[1] * first_year.ndim, -1)
    if (first == first.flat[0]).all():
        first = np.asarray(first.flat[0])
    return (first.astype(int) if (first % 1 == 0).all() else first)[..., None] + np.arange(count)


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
        youngest, oldest = ages or (self.age_range[0], self.age_range[-1])
        if not self.age_range[0] <= youngest <= oldest <= self.age_range[-1]:
            raise InputError(
                f"ages {ages} must run upward from {self.age_range[0]} to at most {self.age_range[-1]}"
            )
        values = self.measures[measure]
        weights = jnp.where(
            ((self.ages >= youngest) & (self.ages <= oldest)).reshape(*[1] * (self.population.ndim - 1), -1),
            self.population,
            0,
        )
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
                frame = tidy(measures[measure], axes)
                if self.by_status:
                    frame.insert(frame.shape[1] - 1, "status", status)
                frame.insert(frame.shape[1] - 1, "measure", measure)
                frames.append(frame)
        if not frames:
            raise InputError("the force of infection has no table; use the array .force_of_infection")
        return pd.concat(frames, ignore_index=True)

"""Observations by type, sex and age band, and how far a model is from them."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError, unknown
from ..hpv_types import type_name
from ..kernels import safe
from ..model import SEXES
from ..transmission.solve import equilibrium, project
from ..transmission.system import CompartmentalModel

if TYPE_CHECKING:
    import pandas as pd

MEASURES = ("prevalence", "incidence", "cin2plus_incidence", "cancer_incidence")
_Z95 = 1.959964
ASSUMED_ERROR = 0.1  # the standard error of a value without an interval, as a share of the value


class Target(NamedTuple):
    """One observation: `positive` of `tested`, `cases` in `person_years`, or a `value`."""

    place: str  # the file and row, for messages
    hpv: int | str
    sex: str
    age_from: int
    age_to: int
    measure: str
    positive: float | None = None
    tested: float | None = None
    cases: float | None = None
    person_years: float | None = None
    value: float | None = None
    lower: float | None = None
    upper: float | None = None
    year: float | None = None
    sensitivity: float | None = None
    specificity: float | None = None

    @property
    def observed(self) -> float:
        """The share or the rate."""
        if self.tested:
            return (self.positive or 0) / self.tested
        return (self.cases or 0) / self.person_years if self.person_years else self.value or 0


def _deviance_residual(observed: np.ndarray, expected: Array) -> Array:
    """A signed root of the Poisson deviance, smooth where the two meet."""
    expected = expected + 1e-10
    excess = expected / np.where(observed > 0, observed, 1) - 1
    near = jnp.abs(excess) < 0.05
    far = jnp.where(near, 1, excess)
    log_ratio = jnp.where(near, np.log(2), safe.log(expected / np.where(observed > 0, observed, 1)))
    series = 1 - excess * (2 / 3 - excess * (1 / 2 - excess * (2 / 5 - excess / 3)))
    curvature = jnp.where(near, series, 2 * (far - log_ratio) / far**2)
    return jnp.where(observed > 0, excess * jnp.sqrt(observed * curvature), jnp.sqrt(2 * expected))


def _lane(model: CompartmentalModel, hpv: int | str) -> int | None:
    """The place on the model's type axis of a type, or of a pool's label however it is spelt."""
    *names, wanted = ("".join(str(x).lower().split()) for x in (*model.types, hpv))
    return names.index(wanted) if wanted in names else None


class Targets:
    """Observations of a population without vaccination. `read_targets` makes them from a file."""

    def __init__(self, rows: list[Target]) -> None:
        self.rows = rows
        self.measures = tuple(dict.fromkeys(row.measure for row in rows))

    def __len__(self) -> int:
        return len(self.rows)

    def to_frame(self) -> "pd.DataFrame":
        """The targets in the columns of a target file."""
        import pandas as pd

        return pd.DataFrame(self.rows).drop(columns="place").dropna(axis=1, how="all")

    def check(self, model: CompartmentalModel) -> None:
        """Refuse a target that the model cannot produce."""
        histories = dict(zip(SEXES, model.histories(), strict=True))
        for row in self.rows:
            measures = ["prevalence", "incidence", *histories[row.sex].events]
            if _lane(model, row.hpv) is None:
                has = ", ".join(map(str, model.types))
                problem: Any = f"the model has no {type_name(row.hpv)}; its types are {has}"
            elif row.measure not in measures:
                problem = unknown(f"measure for the model's {row.sex}s", row.measure, measures)
            elif row.age_from not in model.AGES or row.age_to not in model.AGES:
                problem = (
                    f"ages {row.age_from}-{row.age_to} leave the model's {model.AGES[0]}-{model.AGES[-1]}"
                )
            else:
                continue
            raise InputError(f"{row.place}: {problem}")

    def _column(self, name: str, missing: float = 0.0) -> np.ndarray:
        return np.array([missing if getattr(row, name) is None else getattr(row, name) for row in self.rows])

    def _curves(self, model: CompartmentalModel) -> tuple[Array, Array]:
        """Each row's measure and population by age: in its year if that matters, else in the long run."""
        years = [None if model.changes_from is None or x.year is None else int(x.year) for x in self.rows]
        dated = [year for year in years if year is not None]
        results = [equilibrium(model, measures=self.measures)] if None in years else []
        if dated:
            span = max(dated) + 1 - min(dated)
            results.append(project(model, None, span, from_year=min(dated), measures=self.measures))
        periods = jnp.concatenate(
            [
                jnp.stack([x.measures[m] for m in self.measures], -4).reshape(
                    -1, len(self.measures), len(model.types), len(SEXES), len(model.AGES)
                )
                for x in results
            ]
        )
        period = [0 if year is None else year - min(dated) + len(results) - 1 for year in years]
        places = [
            (self.measures.index(x.measure), _lane(model, x.hpv), SEXES.index(x.sex)) for x in self.rows
        ]
        measure, hpv, sex = np.array(places).T
        converged = jnp.stack([x.converged for x in results]).all()
        curves = periods[np.array(period), measure, hpv, sex]
        return jnp.where(converged, curves, jnp.nan), results[0].population[sex]

    def predict(self, model: CompartmentalModel) -> Array:
        """What each study would see: the measure in its age band's population, through its test."""
        (curves, population), ages = self._curves(model), np.asarray(model.AGES)
        in_band = (self._column("age_from")[:, None] <= ages) & (ages <= self._column("age_to")[:, None])
        weights = jnp.where(in_band, population, 0)
        true = safe.divide((curves * weights).sum(-1), weights.sum(-1))
        return self._column("sensitivity", 1) * true + (1 - self._column("specificity", 1)) * (1 - true)

    def residuals(self, model: CompartmentalModel) -> Array:
        """Residuals whose squares sum to the deviance: binomial, Poisson or normal, by the kind of row."""
        predicted, observed = self.predict(model), np.array([row.observed for row in self.rows])
        tested, person_years = self._column("tested"), self._column("person_years")
        size = tested + person_years
        counted, sampled = np.flatnonzero(size), np.flatnonzero(tested)
        valued = np.flatnonzero(size == 0)
        # A binomial deviance is the Poisson deviance of the positives plus that of the negatives.
        events = _deviance_residual((observed * size)[counted], (predicted * size)[counted])
        negatives = _deviance_residual(
            ((1 - observed) * tested)[sampled], ((1 - predicted) * tested)[sampled]
        )
        return jnp.concatenate([events, negatives, ((predicted - observed) / self._errors(observed))[valued]])

    def _errors(self, observed: np.ndarray) -> np.ndarray:
        """Standard errors of values: from their 95% intervals, or else assumed."""
        width = self._column("upper") - self._column("lower")
        measure = self._column("measure")
        floor = np.array([0.01 * observed[measure == name].max() or 1e-4 for name in measure])
        return np.where(width > 0, width / (2 * _Z95), ASSUMED_ERROR * np.maximum(observed, floor))

"""The tables of a run on infection: by age, by year, by type and by birth cohort."""

from typing import Any

import numpy as np
import pandas as pd

from ..batching import map_batch
from ..frames import BAND, tidy
from ..hpv_types import times_counted
from ..model import SEXES
from ..prevention.coverage import LONG_RUN
from ..prevention.vaccination import NO_VACCINATION, Vaccination
from ..transmission.lifetime import lifetime_risk
from ..transmission.results import Result
from ..transmission.system import CompartmentalModel
from ..transmission.thresholds import elimination_uptake, reproduction_number
from .study import Study

ALL_TYPES = "all"
DISEASE = {"cin2plus_incidence": "CIN2+", "cancer_incidence": "cervical cancer"}


def stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Tables by strategy as one, with the strategy in the first column."""
    return pd.concat(frames, names=["strategy"]).reset_index(level=0).reset_index(drop=True)


def _measures(result: Result) -> list[str]:
    return [name for name in ("incidence", "prevalence", *DISEASE) if name in result.measures]


def _overall(result: Result) -> np.ndarray:
    """[..., measure, type, sex] over all ages, with the sum over types as a last type."""
    weights = np.asarray(result.population) / np.asarray(result.population).sum(-1, keepdims=True)
    means = np.stack(
        [np.einsum("...sa,sa->...s", np.asarray(result.measures[m]), weights) for m in _measures(result)], -3
    )
    total = np.einsum("...ts,t->...s", means, np.array(times_counted(result.types), means.dtype))
    return np.concatenate([means, total[..., None, :]], -2)


def relative_fall(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The relative fall, without the solver's rounding noise; zero where there was nothing to lose."""
    return np.divide(before - after, before, out=np.zeros_like(after), where=before > 0).round(4) + 0.0


def _spread(study: Study) -> dict[tuple[str, bool], np.ndarray]:
    """(strategy, whether by year) -> the band [lower and upper, ...] of the fall over the draws."""
    if study.draws is None:
        return {}

    def falls(model: CompartmentalModel) -> dict[tuple[str, bool], np.ndarray]:
        solvers = {False: study.solve_long_run, True: study.solve_future}
        before = {by_year: _overall(solve(model, None)) for by_year, solve in solvers.items()}
        return {
            (name, by_year): relative_fall(before[by_year], _overall(solve(model, name)))
            for name in study.strategies
            for by_year, solve in solvers.items()
        }

    draws = map_batch(falls, study.draws, on_host=True)
    return {key: np.quantile(np.asarray(x), BAND, axis=0) for key, x in draws.items()}


def effects(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Levels and falls over all ages: in the long run, and by year."""
    study.announce("Finding the steady state")
    without = {False: _overall(study.long_run()), True: _overall(study.future(None))}
    measures = _measures(study.long_run())
    axes: dict[str, Any] = {"measure": measures, "hpv": [*study.model.types, ALL_TYPES], "sex": SEXES}
    runs = {}
    for name in study.strategies:
        study.announce(f"Projecting {name}")
        runs[name, False] = study.long_run(name), study.long_run(name, herd_effect=False)
        runs[name, True] = study.future(name), study.future(name, herd_effect=False)
    study.announce(f"Running {study.file.draws} parameter draws")
    bands = _spread(study)

    def table(name: str, by_year: bool) -> pd.DataFrame:
        full, direct = runs[name, by_year]
        before, after = without[by_year], _overall(full)
        fall, direct_fall = relative_fall(before, after), relative_fall(before, _overall(direct))
        columns = {"without_vaccination": np.broadcast_to(before, after.shape), "fall": fall}
        columns |= dict(zip(("fall_lower", "fall_upper"), bands.get((name, by_year), ()), strict=False))
        columns |= {"direct": direct_fall, "herd": (fall - direct_fall).round(4) + 0.0}
        frame = tidy(after, {"year": full.years} | axes if by_year else axes)
        frame = frame.assign(**{column: x.ravel() for column, x in columns.items()})
        # Events add up over types. Prevalences do not, since one person can carry several.
        frame = frame[(frame.hpv != ALL_TYPES) | (frame.measure != "prevalence")]
        return frame[(frame.sex == "female") | ~frame.measure.isin(DISEASE)]

    long_run, yearly = (stacked({name: table(name, by) for name in study.strategies}) for by in (False, True))
    return long_run, yearly


def by_age(study: Study) -> pd.DataFrame:
    """Every measure in the long run, by single year of age."""
    results = {NO_VACCINATION: None, **{name: name for name in study.strategies}}
    if study.file.by_status:
        return stacked(
            {k: study.solve_long_run(study.model, v, by_status=True).to_frame() for k, v in results.items()}
        )
    return stacked({name: study.long_run(strategy).to_frame() for name, strategy in results.items()})


def _lasting(programmes: tuple[Vaccination, ...]) -> Vaccination | None:
    """The one programme that goes on vaccinating for ever, if there is just one."""
    open_ended = [p for p in programmes if p.end is None and all(p.start >= q.start for q in programmes)]
    last = open_ended[0].frozen_at(LONG_RUN) if len(open_ended) == 1 else None
    return last if last is not None and last.girls + last.boys > 0 else None


def thresholds(study: Study) -> pd.DataFrame:
    """Each type's reproduction number, and the uptake of a strategy's last programme that eliminates it."""
    model, step, frames = study.model, study.file.step, {}
    for name, programmes in {NO_VACCINATION: (), **study.strategies}.items():
        lasting = _lasting(programmes)
        frames[name] = pd.DataFrame(
            {
                "hpv": model.types,
                "reproduction_number": np.asarray(reproduction_number(model, programmes, step=step)),
                "elimination_uptake": np.asarray(elimination_uptake(model, lasting, step=step))
                if lasting
                else np.nan,
            }
        )
    return stacked(frames)


def lifetime_risks(study: Study) -> pd.DataFrame:
    """An unvaccinated woman's lifetime risk, for every tenth cohort that the projection follows to 50."""
    frames = {}
    first = int(study.file.from_year or 0)
    for name in study.strategies:
        future = study.future(name)
        reach_back = 40 if float(future.first_change) >= first else 0  # type: ignore[arg-type]
        born = np.arange(first - reach_back, max(first + study.file.years - 50, first - reach_back) + 1, 10)
        frames[name] = lifetime_risk(study.model, future, born).to_frame()
    return stacked(frames)

"""The tables of a run on lesions and cancer: over a lifetime, by age, by type and by calendar year."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from ..cohort import side_by_side
from ..cohort.disease import AGES
from ..cohort.expected import expected_cohort
from ..cohort.outcomes import MEASURES, Cohort
from ..core.batching import map_batch, on_all_cores
from ..core.frames import BAND
from ..core.trees import fingerprint
from ..health.burden import with_access
from ..prevention.screening import Screenings, following
from ..prevention.vaccination import NO_VACCINATION, STATUSES
from .infection_tables import relative_fall, stacked
from .results import Results
from .study import Study

GIRLS = 100_000
_SHOWN = ("abnormal_smears", "colposcopies", "lesions_found", "cancers", "cancer_deaths")

Cohorts = dict[tuple[str, str], Cohort]


def steady_cohort(study: Study, strategy: str | None, screening: Screenings) -> Cohort:
    """A cohort born in the long run of a strategy, or without vaccination."""
    plan, model = study.plans[strategy], study.model
    cared, offered = with_access(model, plan.treatment_access), following(screening, plan.screening)
    return expected_cohort(cared, study.solve_long_run(model, strategy), screening=offered)


def long_run(study: Study) -> Cohorts:
    """(strategy, screening programme) -> a cohort born in the long run."""
    programmes = study.scenario.screening
    cases = [(strategy, name) for name in programmes for strategy in (None, *study.strategies)]
    cohorts = on_all_cores(lambda case: steady_cohort(study, case[0], programmes[case[1]]), cases)
    return {(strategy or NO_VACCINATION, name): x for (strategy, name), x in zip(cases, cohorts, strict=True)}


def lifetime(cohorts: Cohorts) -> pd.DataFrame:
    """Each measure per `GIRLS`, and how much of it vaccination averts under the same screening."""
    totals = {key: GIRLS * np.array([x.total(measure) for measure in MEASURES]) for key, x in cohorts.items()}
    frames = []
    for (strategy, screening), value in totals.items():
        before = totals[NO_VACCINATION, screening]
        fall = relative_fall(before, value)
        labels = {"strategy": strategy, "screening": screening, "measure": MEASURES}
        frames.append(pd.DataFrame(labels | {"per_100000": value, "averted": before - value, "fall": fall}))
    return pd.concat(frames, ignore_index=True)


def over_draws(study: Study) -> dict[str, dict[str, np.ndarray]]:
    """Strategy -> measure -> [draw, age], under the first screening programme; empty without draws."""
    screening, plans = next(iter(study.scenario.screening.values())), study.plans
    alike: dict[Any, list[str | None]] = {}
    for name, plan in plans.items():
        alike.setdefault(fingerprint(plan.screening), []).append(name)

    def one(model: Any) -> dict[str, dict[str, np.ndarray]]:
        found = {}
        for names in alike.values():
            cases = [
                (with_access(model, plans[x].treatment_access), study.solve_long_run(model, x)) for x in names
            ]
            totals = side_by_side.totals_by_age(cases, following(screening, plans[names[0]].screening))
            for name, own in zip(names, np.asarray(totals), strict=True):
                found[name or NO_VACCINATION] = dict(zip(side_by_side.MEASURES, own, strict=True))
        return found

    return {} if study.draws is None else jax.device_get(map_batch(one, study.draws, on_host=True))


def with_bands(lifetime: pd.DataFrame, draws: dict[str, dict[str, np.ndarray]]) -> pd.DataFrame:
    """The table of `lifetime` with the band of each fall that the draws have."""
    rows = [
        (
            name,
            lifetime.screening[0],
            x,
            *np.quantile(relative_fall(draws[NO_VACCINATION][x].sum(1), own[x].sum(1)), BAND),
        )
        for name, own in draws.items()
        for x in _SHOWN
    ]
    bands = pd.DataFrame(rows, columns=["strategy", "screening", "measure", "fall_lower", "fall_upper"])
    return lifetime.merge(bands, "left") if rows else lifetime


def by_age_and_type(cohorts: Cohorts) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The main measures per `GIRLS`: by year of age, and by causal type and vaccination status."""
    by_age, by_type = [], []
    for (strategy, screening), cohort in cohorts.items():
        for measure in (*_SHOWN, "life_years"):
            values = GIRLS * np.asarray(getattr(cohort, measure))
            labels, named = {"strategy": strategy, "screening": screening}, {"measure": measure}
            by_age.append(
                pd.DataFrame(labels | {"age": cohort.ages} | named | {"per_100000": values.sum((0, 1))})
            )
            by_type += [
                labels | {"status": status, "hpv": hpv} | named | {"per_100000": value}
                for status, row in zip(STATUSES, values.sum(-1), strict=True)
                for hpv, value in zip(cohort.causes, row, strict=True)
                if measure in _SHOWN
            ]
    return pd.concat(by_age, ignore_index=True), pd.DataFrame(by_type)


def by_year(study: Study) -> tuple[pd.DataFrame, dict[str, float]]:
    """Rates per 100,000 women under the first screening programme, and each strategy's elimination year.

    They are among the place's own women if the run is national, and else among those from 10 with constant
    births.
    """
    frames, eliminated = {}, {}
    lived = np.where(np.arange(100) >= AGES.start, np.asarray(study.long_run().population)[0], 0)
    for strategy in study.plans:
        burden = study.burden(strategy).in_standard(study.file.standard)
        women = np.asarray(burden.by_age("women")) if study.scenario.is_national else lived[None]
        rates = {x: 1e5 * (np.asarray(burden.rate(x)) * women).sum(1) / women.sum(1) for x in _SHOWN}
        rates["standardised_incidence"] = np.asarray(burden.standardised_incidence)
        wide = pd.DataFrame({"screening": next(iter(study.scenario.screening)), "year": study.years} | rates)
        table = wide.melt(["screening", "year"], var_name="measure", value_name="per_100000")
        standard = np.where(table.measure == "standardised_incidence", study.file.standard, "")
        frames[strategy or NO_VACCINATION] = table.assign(standard=standard)
        eliminated[strategy or NO_VACCINATION] = float(burden.elimination_year)
    return stacked(frames), eliminated


def _rates_by_age(study: Study, cohorts: Cohorts, draws: dict[str, Any]) -> pd.DataFrame:
    """Cancers per 100,000 women in five-year bands, in the long run."""

    def rates(cancers: np.ndarray, life_years: np.ndarray) -> np.ndarray:
        events, years = (x.reshape(*x.shape[:-1], -1, 5).sum(-1) for x in (cancers, life_years))
        return np.divide(1e5 * events, years, out=np.zeros_like(events), where=years > 0)

    frames = []
    for name in (NO_VACCINATION, *study.strategies):
        cohort = cohorts[name, next(iter(study.scenario.screening))]
        columns = {"value": rates(*(np.asarray(x).sum((0, 1)) for x in (cohort.cancers, cohort.life_years)))}
        if draws:
            columns["lower"], columns["upper"] = np.quantile(
                rates(draws[name]["cancers"], draws[name]["life_years"]), BAND, 0
            )
        frames.append(pd.DataFrame({"series": name, "age": cohort.ages[::5] + 2.5} | columns))
    return pd.concat(frames)


def cancer(study: Study, results: Results) -> None:
    """What the strategies avert, and how the screening programmes compare."""
    if not study.scenario.screening:
        return
    study.announce("Following cohorts to cancer")
    cohorts, draws, tables = long_run(study), over_draws(study), results.tables
    tables["cancer_long_run"] = with_bands(lifetime(cohorts), draws)
    tables["cancer_by_age"], tables["cancer_by_type"] = by_age_and_type(cohorts)
    tables["cancer_by_year"], results.details["eliminated"] = by_year(study)
    results.details["cancer_rates"] = _rates_by_age(study, cohorts, draws)

"""The part of a report on lesions, cancer and screening."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..cohort.calendar import ELIMINATION
from ..frames import BAND
from ..io.screening import built_in_screening
from ..plots.chart import Chart, entries
from ..plots.panels import DOTTED, lines
from ..prevention.screening import TESTS, Screening
from ..prevention.vaccination import NO_VACCINATION
from . import cancer_tables as tables
from .cancer_tables import GIRLS
from .parts import Part, Picture, Section
from .study import Study
from .text import bands, percent, under_each, with_band

_AVERTED = {
    "lesions_found": "CIN2/3 diagnoses",
    "cancers": "Cervical cancers",
    "cancer_deaths": "Cancer deaths",
}
_COMPARED = {"screens": "Screens", "colposcopies": "Colposcopies", **_AVERTED}


def _whole(count: float) -> str:
    return f"{round(count):,}"


def _incidence(
    study: Study, by_year: pd.DataFrame, cohorts: tables.Cohorts, draws: dict[str, Any]
) -> Picture:
    yearly = by_year[by_year.measure == "standardised_incidence"]
    yearly = yearly.assign(series=yearly.strategy, value=yearly.per_100000)

    def rates(cancers: np.ndarray, life_years: np.ndarray) -> np.ndarray:
        events, years = (x.reshape(*x.shape[:-1], -1, 5).sum(-1) for x in (cancers, life_years))
        return np.divide(1e5 * events, years, out=np.zeros_like(events), where=years > 0)

    frames = []
    for name in study.colours:
        cohort = cohorts[name, yearly.screening.iloc[0]]
        columns = {"value": rates(*(np.asarray(x).sum((0, 1)) for x in (cohort.cancers, cohort.life_years)))}
        if draws:
            columns["lower"], columns["upper"] = np.quantile(
                rates(draws[name]["cancers"], draws[name]["life_years"]), BAND, 0
            )
        frames.append(pd.DataFrame({"series": name, "age": cohort.ages[::5] + 2.5} | columns))
    shared: dict[str, Any] = {"colours": study.colours, "ylabel": "Per 100,000 women a year"}
    top = 1.1 * max(ELIMINATION, yearly.value.max())
    panels = [
        lines(
            yearly,
            "year",
            level=ELIMINATION,
            title="By year, age-standardised",
            xlabel="Year",
            ylim=(0, top),
            **shared,
        ),
        lines(
            pd.concat(frames),
            "age",
            title="By age, in the long run",
            xlabel="Age in years",
            xlim=(15, 90),
            **shared,
        ),
    ]
    return Picture(
        Chart(panels, [*entries(study.colours), ("WHO's threshold of elimination", DOTTED)]),
        "Cervical cancer: by year in the WHO's world standard population, for the central parameters; and in "
        f"five-year bands of age.{bands(study.file.draws, 'Shaded areas there')}",
    )


def _elimination(year: float, by_year: pd.DataFrame) -> str:
    if math.isnan(year):
        return f"not by {by_year.year.max()}"
    return f"{year:.0f}" + (" or before" if year == by_year.year.min() else "")


def _describe(study: Study, name: str, screening: Screening) -> str:
    ages, only_after, steps = screening.rules
    table = {**built_in_screening(), **study.file.screening_programmes}[name]
    invitations = [
        f"{age:g}" + (f" (only after {' or '.join(after)})" if after else "")
        for age, after in zip(ages, only_after, strict=True)
    ]
    routes = [
        f"{step.name} ({step.test}{f', after {step.months} months' if step.months else ''}): "
        + ", ".join(f"{result} → {then}" for result, then in zip(TESTS[step.test], step.then, strict=True))
        for step in steps
    ]
    low, high = (percent(extreme(screening.attendance, default=0)) for extreme in (min, max))
    attendance = (
        f"{percent(screening.never_attend)} never; others {low if low == high else f'{low} to {high}'}"
    )
    details = (
        f" Invited at {', '.join(invitations)}. Attendance: {attendance}. Steps: {'; '.join(routes)}. "
        f"Source: {table.source or 'set by the user'}."
    )
    return f"“{name}”{f': {table.title}' * bool(table.title)}." + details * bool(ages)


def cancer(study: Study) -> Part:
    """What the strategies avert, and how the screening programmes compare."""
    if not study.scenario.screening:
        return Part({}, [])
    study.announce("Following cohorts to cancer")
    cohorts, first = tables.long_run(study), next(iter(study.scenario.screening))
    draws = tables.over_draws(study)
    lifetime, (by_age, by_type) = (
        tables.with_bands(tables.lifetime(cohorts), draws),
        tables.by_age_and_type(cohorts),
    )
    by_year, eliminated = tables.by_year(study, cohorts)
    row = {(x.strategy, x.screening, x.measure): x for _, x in lifetime.iterrows()}

    def averted(strategy: str, measure: str) -> str:
        figures = row[strategy, first, measure]
        return f"{_whole(figures.averted)}, or {with_band(figures)}"

    summary = {
        f"{label} averted per {GIRLS:,} girls": {name: averted(name, measure) for name in study.strategies}
        for measure, label in _AVERTED.items()
    }
    summary[f"Cancer incidence under {ELIMINATION:g} per 100,000 from"] = {
        name: _elimination(eliminated[name], by_year) for name in study.strategies
    }
    judged = lifetime[(lifetime.screening == first) & (lifetime.strategy != NO_VACCINATION)]
    falls = {_AVERTED[x].lower(): judged[judged.measure == x] for x in ("cancers", "cancer_deaths")}
    finding = (
        f"Without vaccination, {_whole(row[NO_VACCINATION, first, 'cancers'].per_100000)} of {GIRLS:,} "
        f"girls get cervical cancer in their lives, under the screening programme “{first}”. "
        f"That falls by {under_each(falls['cervical cancers'])}."
    )
    compared = pd.DataFrame(
        {"Strategy": strategy, "Screening": name}
        | {label: _whole(row[strategy, name, measure].per_100000) for measure, label in _COMPARED.items()}
        for strategy in (NO_VACCINATION, *study.strategies)
        for name in study.scenario.screening
    )
    basis = (
        f"The figures here and in the summary take every woman, of any birth year, to be screened as in "
        f"“{first}”. Any draws vary transmission alone: the progression to cancer has none, "
        "so its bands are too narrow."
    )
    comparison = (
        f"Over the lives of {GIRLS:,} girls of ten, born when vaccination has had its full effect. The "
        "choice of screening does not feed back into transmission."
    )
    programmes = [_describe(study, *pair) for pair in study.scenario.screening.items()]
    sections = [
        Section("Cervical cancer", [basis, _incidence(study, by_year, cohorts, draws)]),
        Section("Screening programmes", [comparison, compared, *programmes]),
    ]
    frames = {"long_run": lifetime, "by_age": by_age, "by_type": by_type, "by_year": by_year}
    return Part(
        {f"cancer_{name}": frame for name, frame in frames.items()}, sections, summary, [finding], falls=falls
    )

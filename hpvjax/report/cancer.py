"""The part of a report on lesions, cancer and screening."""

import math

import pandas as pd

from ..cohort.calendar import ELIMINATION
from ..io.screening import built_in_screening
from ..prevention.screening import TESTS, Screening
from ..prevention.vaccination import NO_VACCINATION
from . import cancer_tables as tables
from . import plots
from .cancer_tables import GIRLS
from .study import Part, Picture, Section, Study
from .text import percent

_AVERTED = {
    "lesions_found": "CIN2/3 diagnoses",
    "cancers": "Cervical cancers",
    "cancer_deaths": "Cancer deaths",
}
_COMPARED = {"screens": "Screens", "colposcopies": "Colposcopies", **_AVERTED}


def _whole(count: float) -> str:
    return f"{round(count):,}"


def _incidence(study: Study, by_year: pd.DataFrame, by_age: pd.DataFrame) -> Picture:
    colours = plots.colours(study.strategies)
    yearly = by_year[by_year.measure == "standardised_cancers"]
    by_age = by_age.pivot_table("per_100000", ["strategy", "age"], "measure")
    with plots.figure(8.5, 3.4) as figure:
        left, right = figure.subplots(1, 2)
        for name, colour in colours.items():
            years, ages = yearly[yearly.strategy == name], by_age.loc[name]
            left.plot(years.year, years.per_100000, color=colour, marker="o" if len(years) == 1 else "")
            bands = ages.groupby(ages.index // 5 * 5 + 2.5).sum()
            right.plot(bands.index, 1e5 * bands.cancers / bands.life_years, color=colour)
        left.axhline(ELIMINATION, color="black", linestyle=":", linewidth=1)
        left.set(title="By year, age-standardised", xlabel="Year", ylabel="Cancers per 100,000 women a year")
        right.set(title="By age, in the long run", xlabel="Age in years", xlim=(15, 90))
        left.set_ylim(0, 1.1 * max(ELIMINATION, yearly.per_100000.max()))
        right.set_ylim(bottom=0)
        entries = [(name, {"color": colour}) for name, colour in colours.items()]
        top = plots.legend(figure, [*entries, ("WHO's threshold", {"color": "black", "linestyle": ":"})])
        figure.subplots_adjust(0.08, 0.14, 0.98, top - 0.02, 0.15)
        return plots.picture(
            figure,
            "Cervical cancer. The left panel uses the WHO's world standard population; the right has "
            "five-year age bands.",
        )


def _elimination(year: float, by_year: pd.DataFrame) -> str:
    if math.isnan(year):
        return f"not by {by_year.year.max()}"
    return f"{year:.0f}" + (" or before" if year == by_year.year.min() else "")


def _describe(study: Study, name: str, screening: Screening) -> dict[str, str]:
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
    return {
        "Screening": name + (f": {table.title}" if table.title else ""),
        "Ages": ", ".join(invitations) or "–",
        "Attendance": attendance if ages else "–",
        "Steps": "; ".join(routes) or "–",
        "Source": (table.source or "set by the user") if ages else "–",
    }


def cancer(study: Study) -> Part:
    """What the strategies avert, and how the screening programmes compare."""
    if not study.scenario.screening:
        return Part({}, [])
    study.announce("Following cohorts to cancer")
    cohorts, first = tables.long_run(study), next(iter(study.scenario.screening))
    lifetime, (by_age, by_type) = tables.lifetime(cohorts), tables.by_age_and_type(cohorts)
    by_year, eliminated = tables.by_year(study, cohorts)
    row = {(x.strategy, x.screening, x.measure): x for _, x in lifetime.iterrows()}

    def averted(strategy: str, measure: str) -> str:
        figures = row[strategy, first, measure]
        return f"{_whole(figures.averted)}, or {percent(figures.fall)}"

    summary = {
        f"{label} averted per {GIRLS:,} girls": {name: averted(name, measure) for name in study.strategies}
        for measure, label in _AVERTED.items()
    }
    summary[f"Cancer incidence under {ELIMINATION:g} per 100,000 from"] = {
        name: _elimination(eliminated[name], by_year) for name in study.strategies
    }
    findings = [
        f"{name}: in the long run, {_whole(row[name, first, 'cancers'].per_100000)} of {GIRLS:,} girls get "
        f"cervical cancer, against {_whole(row[NO_VACCINATION, first, 'cancers'].per_100000)} without "
        f"vaccination, under the screening programme “{first}”."
        for name in study.strategies
    ]
    compared = pd.DataFrame(
        {"Strategy": strategy, "Screening": name}
        | {label: _whole(row[strategy, name, measure].per_100000) for measure, label in _COMPARED.items()}
        for strategy in (NO_VACCINATION, *study.strategies)
        for name in study.scenario.screening
    )
    basis = (
        f"The figures here and in the summary take every woman, of any birth year, to be screened as in "
        f"“{first}”. They are expected values for the central parameters, without the spread over draws."
    )
    comparison = (
        f"Over the lives of {GIRLS:,} girls of ten, born when vaccination has had its full effect. The "
        "choice of screening does not feed back into transmission."
    )
    programmes = pd.DataFrame(_describe(study, *pair) for pair in study.scenario.screening.items())
    sections = [
        Section("Cervical cancer", [basis, _incidence(study, by_year, by_age[by_age.screening == first])]),
        Section("Screening programmes", [comparison, compared, programmes]),
    ]
    frames = {"long_run": lifetime, "by_age": by_age, "by_type": by_type, "by_year": by_year}
    return Part({f"cancer_{name}": frame for name, frame in frames.items()}, sections, summary, findings)

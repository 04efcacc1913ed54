"""The part of a report that sets several models side by side."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..frames import BAND
from ..hpv_types import members, shared_types, times_counted
from ..model import SEXES
from ..plots.chart import NORMAL, Chart, colours, entries
from ..plots.panels import lines
from ..transmission.results import Result
from . import cancer_tables
from .infection_pictures import as_falls
from .infection_tables import relative_fall
from .network import lost_types
from .network_study import study_of
from .parts import Part, Picture, Section
from .study import Study
from .text import percent, with_band

_CANCER = "cancer_incidence"
_YOUNGEST = 10  # where cohorts begin
_OUTCOMES = {
    ("incidence", "female"): "infections in women",
    ("incidence", "male"): "infections in men",
    ("cin2plus_incidence", "female"): "new CIN2+",
    (_CANCER, "female"): "cervical cancers",
}

Levels = dict[tuple[str, str], np.ndarray]  # by measure and sex


class _Scope:
    """The types and ages that every model has."""

    def __init__(self, models: list[Any]) -> None:
        self.types = shared_types([model.types for model in models])
        self.ages = (
            max(_YOUNGEST, *(model.AGES[0] for model in models)),
            min(model.AGES[-1] for model in models),
        )

    def levels(self, result: Result) -> Levels:
        counted = [set(members([hpv])) <= set(self.types) for hpv in result.types]
        weights = np.multiply(counted, times_counted(result.types))
        return {
            (measure, sex): np.asarray(result.mean(measure, self.ages))[..., SEXES.index(sex)] @ weights
            for measure, sex in _OUTCOMES
            if measure in result.measures
        }

    def falls(self, before: Result, after: Result) -> Levels:
        was = self.levels(before)
        return {key: relative_fall(was[key], now) for key, now in self.levels(after).items()}


def _cohort_falls(study: Study, scope: _Scope, strategy: str) -> tuple[np.ndarray, np.ndarray]:
    """The fall in cancer in the long run and by year, for a model that leaves cancer to its cohorts."""
    screening = next(iter(study.scenario.screening.values()))
    cohorts = [cancer_tables.steady_cohort(study, name, screening) for name in (None, strategy)]
    before, after, yearly = (
        np.asarray(x.by_year(study.years, hpv=scope.types).mean("cancers", ages=scope.ages))
        for x in (*cohorts, cancer_tables.birth_cohorts(study, strategy, screening))
    )
    return relative_fall(before, after)[0], relative_fall(before, yearly)


def _effects(study: Study, scope: _Scope) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """For each strategy and outcome, a row for the long run and a table by year."""
    draws = study.over_draws(scope.falls)
    for strategy in study.strategies:
        long_run = scope.falls(study.long_run(), study.long_run(strategy))
        yearly = scope.falls(study.future(None), study.future(strategy))
        if study.scenario.screening:
            long_run[_CANCER, "female"], yearly[_CANCER, "female"] = _cohort_falls(study, scope, strategy)
        bands = {key: np.quantile(np.asarray(x), BAND) for key, x in draws.get(strategy, {}).items()}
        for (measure, sex), fall in long_run.items():
            labels = {"model": study.scenario.name, "strategy": strategy, "measure": measure, "sex": sex}
            band = dict(zip(("fall_lower", "fall_upper"), bands.get((measure, sex), ()), strict=False))
            by_year = pd.DataFrame(labels | {"year": study.years, "fall": yearly[measure, sex]})
            yield labels | {"fall": float(fall)} | band, by_year


def _picture(by_year: pd.DataFrame, strategy: str) -> Picture:
    models, table = colours(by_year.model.unique()), as_falls(by_year[by_year.strategy == strategy], "model")
    labels = {"xlabel": "Year", "ylabel": "Fall, %", "ylim": (min(0, 1.05 * table.value.min()), 102)}
    panels = [
        lines(rows, "year", models, title=label[0].upper() + label[1:], **labels)
        for (measure, sex), label in _OUTCOMES.items()
        if len(rows := table[(table.measure == measure) & (table.sex == sex)])
    ]
    caption = (
        f"{strategy}: the fall in each model, against its own years without it, for its central parameters."
    )
    return Picture(Chart(panels, entries(models), (NORMAL[0], 2.3)), caption)


def _table(long_run: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {"Strategy": strategy, "Long-run fall in": _OUTCOMES[str(measure), str(sex)]}
        | {row.model: with_band(row) for _, row in x.iterrows()}
        | {
            "Spread, points": str(round(100 * x.fall.max()) - round(100 * x.fall.min()))
            if len(x) > 1
            else "–"
        }
        for (strategy, measure, sex), x in long_run.groupby(["strategy", "measure", "sex"], sort=False)
    ]
    columns = ["Strategy", "Long-run fall in", *long_run.model.unique(), "Spread, points"]
    return pd.DataFrame(rows, columns=columns).fillna("–")


def comparison(study: Study) -> Part:
    """Each strategy's relative effect in each model."""
    if not study.scenario.others:
        return Part({}, [])
    studies = [study, *map(study_of, study.scenario.others)]
    scope, effects = _Scope([x.model for x in studies]), []
    for each in studies:
        study.announce(f"Comparing models: {each.scenario.name}")
        effects += list(_effects(each, scope))
    long_run = pd.DataFrame([row for row, _ in effects])
    by_year = pd.concat([table for _, table in effects], ignore_index=True)

    types = ", ".join(map(str, scope.types))
    women = long_run[(long_run.measure == "incidence") & (long_run.sex == "female")]
    spans = [
        f"{percent(x.fall.min())} to {percent(x.fall.max())} under “{strategy}”"
        for strategy, x in women.groupby("strategy", sort=False)
    ]
    findings = [
        f"Across {len(studies)} models, women's infections with the types that all have ({types}) fall in "
        f"the long run by {'; '.join(spans)}.",
    ]
    notes = [text for each in studies[1:] for text in lost_types(each)]
    notes.append(f"Apart from the section on the models, what follows is for “{study.scenario.name}” alone.")
    falls = {
        f"{_OUTCOMES[measure, 'female']}: {model}": rows
        for measure in ("incidence", _CANCER)
        for model, rows in long_run[(long_run.measure == measure) & (long_run.sex == "female")].groupby(
            "model", sort=False
        )
    }
    basis = (
        f"The falls are in the types ({types}) and ages ({scope.ages[0]}–{scope.ages[1]}) that every model "
        "has. Each keeps its own country's population, behaviour and screening, so the spread between them "
        "holds both real differences and doubt about how HPV works. No one model's brackets show that."
    )
    titles = [{"Model": x.scenario.name, "What it is": x.model.about.title} for x in studies]
    pictures = [_picture(by_year, strategy) for strategy in study.strategies]
    section = Section("The models side by side", [basis, _table(long_run), *pictures, pd.DataFrame(titles)])
    return Part(
        {"comparison_long_run": long_run, "comparison_by_year": by_year},
        [section],
        {},
        findings,
        notes,
        falls,
    )

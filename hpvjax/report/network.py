"""The part of a report on infection in a network model."""

from typing import Any

import numpy as np
import pandas as pd

from ..frames import BAND, tidy
from ..hpv_types import type_name
from ..model import SEXES
from ..prevention.vaccination import NO_VACCINATION
from . import plots
from .infection import prevalence_picture
from .infection_tables import ALL_TYPES, relative_fall, stacked
from .network_study import NetworkStudy
from .study import Part, Picture, Section, Study
from .text import percent, with_band

_PEOPLE = dict(zip(SEXES, ("women", "men"), strict=True))
_LATE_IN_LIFE = (60, 69)


def _levels(result: Any) -> np.ndarray:
    """[..., measure, type, sex] over all ages, with the sum over types as a last type."""
    by_measure = [
        np.concatenate([result.mean(x), result.total(x)[..., None, :]], -2)
        for x in ("incidence", "prevalence")
    ]
    return np.stack(by_measure, -3)


def _effects(study: Study, strategy: str, by_year: bool) -> pd.DataFrame:
    results = study.future if by_year else study.long_run
    before, after = _levels(results(None)), _levels(results(strategy))
    columns = {
        "without_vaccination": before,
        "fall": relative_fall(before, after),
    }
    if study.draws is not None and not by_year:
        falls = study.over_draws(strategy, lambda *results: relative_fall(*map(_levels, results)))
        columns |= dict(zip(("fall_lower", "fall_upper"), np.quantile(falls, BAND, axis=0), strict=True))
    axes: dict[str, Any] = {
        "measure": ["incidence", "prevalence"],
        "hpv": [*study.model.types, ALL_TYPES],
        "sex": SEXES,
    }
    frame = tidy(after, {"year": study.years} | axes if by_year else axes)
    frame = frame.assign(**{name: x.ravel() for name, x in columns.items()})
    return frame[(frame.hpv != ALL_TYPES) | (frame.measure != "prevalence")]


def _decline(study: Study, by_year: pd.DataFrame) -> Picture:
    colours, rows = plots.colours(study.strategies), by_year[by_year.hpv == ALL_TYPES]
    with plots.figure(8.5, 3.4) as figure:
        for axis, (sex, people) in zip(figure.subplots(1, 2, sharey=True), _PEOPLE.items(), strict=True):
            for name, x in rows[rows.sex == sex].groupby("strategy"):
                axis.plot(
                    x.year, 100 * (1 - x.fall), color=colours[str(name)], marker="o" if len(x) == 1 else ""
                )
            axis.set(title=people.capitalize(), xlabel="Year")
        figure.axes[0].set(
            ylabel="% of those without vaccination", ylim=(0, max(105, 105 * (1 - rows.fall.min())))
        )
        top = plots.legend(figure, [(name, {"color": colours[name]}) for name in study.strategies])
        figure.subplots_adjust(0.08, 0.14, 0.98, top, 0.08)
        return plots.picture(figure, "New infections with all types, at all ages. The jitter is chance.")


def _lifetimes(results: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for name, result in results.items():
        ever, immune = (
            result.mean("infections_1plus", _LATE_IN_LIFE)[:, 0],
            result.mean("immune", (30, 39))[:, 0],
        )
        row = {
            "Strategy": name,
            "Never infected": percent(1 - float(result.mean("any_infections_1plus", _LATE_IN_LIFE)[0])),
        }
        for heading, shares in (("Ever had", ever), ("Immune to", immune)):
            row |= {
                f"{heading} {type_name(hpv)}": percent(float(x))
                for hpv, x in zip(result.types, shares, strict=True)
            }
        rows.append(row)
    return pd.DataFrame(rows)


def chance_findings(study: Study) -> list[str]:
    """A warning for each type that a network loses without any vaccination."""
    return [
        f"In {study.scenario.name}, {type_name(hpv)} dies out without vaccination, so its fall means "
        "nothing. If that is by chance, raise people."
        for hpv in (study.died_out() if isinstance(study, NetworkStudy) else [])
    ]


def network(study: Any) -> Part:
    """What the strategies do to infection."""
    long_run, by_year = (
        stacked({x: _effects(study, x, by) for x in study.strategies}) for by in (False, True)
    )
    results = {NO_VACCINATION: study.long_run(), **{name: study.long_run(name) for name in study.strategies}}
    frames = {
        "long_run": long_run,
        "by_year": by_year,
        "by_age": stacked({k: x.to_frame() for k, x in results.items()}),
    }
    if study.file.by_year_and_age:
        frames["by_year_and_age"] = stacked(
            {name: study.future(name).to_frame() for name in study.strategies}
        )

    falls = long_run[long_run.measure == "incidence"]
    summary = {}
    for (hpv, sex), rows in falls.groupby(["hpv", "sex"], sort=False):
        label = f"{type_name(str(hpv))}, {_PEOPLE[str(sex)]}"
        summary[f"Long-run fall in infections: {label}"] = {
            x.strategy: with_band(x) for _, x in rows.iterrows()
        }
    names = " and ".join(map(type_name, study.model.types))
    findings = [
        f"{row.strategy}: in the long run, women get {percent(row.fall)} fewer infections with {names}."
        for _, row in falls[(falls.hpv == ALL_TYPES) & (falls.sex == "female")].iterrows()
    ]
    last = study.years[0] + study.span - 1
    basis = (
        f"These figures come from one simulation of {study.file.people:,} people, so they move with the "
        f"seed. The long run is the mean of {last + 1 - study.pooled}–{last}. Nobody brings an infection "
        "from abroad, so a type that becomes rare dies out, sooner than in a whole country."
    )
    lifetimes = (
        f"Women in the long run: their infections by ages {_LATE_IN_LIFE[0]}–{_LATE_IN_LIFE[1]}, and their "
        "natural immunity at 30–39."
    )
    sections = [
        Section("The decline over time", [basis, _decline(study, by_year)]),
        Section("Prevalence by age and type", [prevalence_picture(study)]),
        Section("Infections over a life", [lifetimes, _lifetimes(results)]),
    ]
    return Part(frames, sections, summary, chance_findings(study) + findings)

"""The part of a report on infection."""

import math

import numpy as np
import pandas as pd

from ..frames import BAND
from ..hpv_types import Type, members, type_name
from ..model import SEXES
from ..prevention.vaccination import NO_VACCINATION
from ..transmission.lifetime import has_birth_cohorts
from . import infection_tables as tables
from . import plots
from .disease import own_disease
from .infection_tables import ALL_TYPES
from .study import Part, Picture, Section, Study
from .text import percent, with_band

_PEOPLE = dict(zip(SEXES, ("Women", "Men"), strict=True))


def _decline(study: Study, by_year: pd.DataFrame, lead: Type) -> Picture:
    colours = plots.colours(study.strategies)
    incidence = by_year[by_year.measure == "incidence"]
    shown = [(ALL_TYPES, "all types"), (lead, type_name(lead))][-len(study.model.types) :]
    with plots.figure(8.5, 1.6 + 2 * len(shown)) as figure:
        axes = figure.subplots(len(shown), 2, sharex=True, sharey=True, squeeze=False)
        for row, (hpv, label) in zip(axes, shown, strict=True):
            for axis, sex in zip(row, SEXES, strict=True):
                for name, rows in incidence[(incidence.hpv == hpv) & (incidence.sex == sex)].groupby(
                    "strategy"
                ):
                    style = {"color": colours[str(name)]}
                    axis.plot(rows.year, 100 * (1 - rows.fall), **style, marker="o" if len(rows) == 1 else "")
                    axis.plot(rows.year, 100 * (1 - rows.direct), **style, linestyle="--", linewidth=0.9)
                    if "fall_lower" in rows:
                        edges = 100 * (1 - rows.fall_lower), 100 * (1 - rows.fall_upper)
                        axis.fill_between(rows.year, *edges, **style, alpha=0.2, linewidth=0)
                axis.set_title(f"{_PEOPLE[sex]}, {label}")
        axes[0, 0].set_ylim(
            0, max(105, 105 * (1 - incidence.fall[incidence.hpv.isin([ALL_TYPES, lead])].min()))
        )
        figure.supxlabel("Year", fontsize=9)
        figure.supylabel("New infections, % of those without vaccination", fontsize=9)
        entries = [(name, {"color": colours[name]}) for name in study.strategies]
        top = plots.legend(
            figure, [*entries, ("Direct protection alone", {"color": "black", "linestyle": "--"})]
        )
        figure.subplots_adjust(0.09, 0.5 / figure.get_figheight(), 0.98, top, 0.08, 0.2)
        bands = f" Bands hold the middle {BAND[1] - BAND[0]:.0%} of {study.file.draws} parameter draws."
        caption = "New infections at all ages. The gap between a dashed and a solid line is herd protection."
        return plots.picture(figure, caption + (bands if study.file.draws else ""))


def prevalence_picture(study: Study) -> Picture:
    colours, types = plots.colours(study.strategies), study.model.types
    results = {**{name: study.long_run(name) for name in study.strategies}, NO_VACCINATION: study.long_run()}
    columns = min(len(types), 5) if len(types) != 6 else 3
    rows = math.ceil(len(types) / columns)
    with plots.figure(8.5, 1.3 + 1.5 * max(rows, 1.3)) as figure:
        for lane, hpv in enumerate(types):
            axis = figure.add_subplot(
                rows, columns, lane + 1, title=type_name(hpv), xticks=[20, 50, 80], xlim=(10, 80)
            )
            for name, result in results.items():
                for curve, style in zip(np.asarray(result.prevalence)[lane], ("-", ":"), strict=True):
                    axis.plot(result.ages + 0.5, 100 * curve, style, color=colours[name], linewidth=1.1)
            axis.set_ylim(bottom=0)
            axis.locator_params(axis="y", nbins=3)
        figure.supxlabel("Age in years", fontsize=9)
        figure.supylabel("Infected, % of the living", fontsize=9)
        entries = [(name, {"color": colour}) for name, colour in colours.items()]
        top = plots.legend(figure, [*entries, ("Men", {"color": "black", "linestyle": ":"})])
        figure.subplots_adjust(0.08, 0.55 / figure.get_figheight(), 0.98, top, 0.35, 0.5)
        return plots.picture(
            figure,
            "Prevalence in the long run, in women (solid) and men (dotted). Each panel has its own scale. "
            "Where only grey shows, no strategy changes that type.",
        )


def _herd(study: Study, long_run: pd.DataFrame) -> Picture | str:
    incidence = long_run[(long_run.measure == "incidence") & (long_run.hpv != ALL_TYPES)]
    types = list(incidence.hpv[incidence.fall > 0.001].unique())
    if not types:
        return "No strategy has a lasting effect on any type."
    colours, width = plots.colours(study.strategies), 0.8 / len(study.strategies)
    with plots.figure(8.5, 3.4) as figure:
        for axis, sex in zip(figure.subplots(1, 2, sharey=True), SEXES, strict=True):
            for i, name in enumerate(study.strategies):
                rows = (
                    incidence[(incidence.strategy == name) & (incidence.sex == sex)]
                    .set_index("hpv")
                    .loc[types]
                )
                places = np.arange(len(types)) - 0.4 + width * (i + 0.5)
                axis.bar(places, 100 * rows.direct, width, color=colours[name])
                axis.bar(places, 100 * rows.herd, width, 100 * rows.direct, color=colours[name], alpha=0.4)
            axis.set(title=_PEOPLE[sex], xlabel="HPV type", ylim=(0, 100))
            axis.set_xticks(range(len(types)), map(str, types))
        figure.axes[0].set_ylabel("Fall in new infections, %")
        top = plots.legend(
            figure, [(name, {"color": colours[name], "linewidth": 6}) for name in study.strategies]
        )
        figure.subplots_adjust(0.08, 0.14, 0.98, top, 0.08)
        return plots.picture(
            figure, "The fall in the long run: direct protection (dark) and herd protection (light)."
        )


def _threshold_table(thresholds: pd.DataFrame) -> pd.DataFrame:
    def uptake(share: float) -> str:
        return "–" if math.isnan(share) else "out of reach" if math.isinf(share) else percent(share)

    by_strategy = {name: rows.reset_index() for name, rows in thresholds.groupby("strategy", sort=False)}
    before = by_strategy.pop(NO_VACCINATION)
    columns = {"HPV type": before.hpv, "Reproduction number": before.reproduction_number.map("{:.2f}".format)}
    columns |= {
        f"Uptake that eliminates it: {k!s}": v.elimination_uptake.map(uptake) for k, v in by_strategy.items()
    }
    return pd.DataFrame(columns)


def infection(study: Study) -> Part:
    """What the strategies do to infection."""
    long_run, by_year = tables.effects(study)
    study.announce("Finding thresholds and lifetime risks")
    frames = {"long_run": long_run, "by_year": by_year, "by_age": tables.by_age(study)}
    frames["thresholds"] = tables.thresholds(study)
    if has_birth_cohorts(study.model):
        frames["lifetime_risk"] = tables.lifetime_risks(study)
    if study.file.by_year_and_age:
        frames["by_year_and_age"] = tables.stacked(
            {name: study.future(name).to_frame() for name in study.strategies}
        )

    study.announce("Drawing")
    lead, several = study.model.types[0], len(study.model.types) > 1

    def falls(hpv: int | str, sex: str) -> pd.DataFrame:
        rows = long_run[(long_run.measure == "incidence") & (long_run.hpv == hpv) & (long_run.sex == sex)]
        return rows.set_index("strategy")

    shown: dict[str, tuple[int | str, str]]
    shown = {"all types, women": (ALL_TYPES, "female")} if several else {}
    shown |= {f"{type_name(lead)}, {people.lower()}": (lead, sex) for sex, people in _PEOPLE.items()}
    summary = {
        f"Long-run fall in infections: {label}": {
            str(name): with_band(row) for name, row in falls(*key).iterrows()
        }
        for label, key in shown.items()
    }
    overall, count = falls(ALL_TYPES, "female").fall, len(members(study.model.types))
    findings = [
        f"{name}: in the long run, women get {percent(row.fall)} fewer {type_name(lead)} infections, of "
        f"which {round(100 * row.herd)} points are herd protection."
        + (f" Over all {count} types they get {percent(overall[str(name)])} fewer." if several else "")
        for name, row in falls(lead, "female").iterrows()
    ]
    elimination = (
        "A type dies out when vaccination brings its reproduction number below one. The uptake that does "
        "so is that of the more vaccinated sex, with the vaccine, age and ratio of the sexes of the "
        "strategy's last programme."
    )
    sections = [
        Section("The decline over time", [_decline(study, by_year, lead)]),
        Section("Prevalence by age and type", [prevalence_picture(study)]),
        Section("Herd effect", [_herd(study, long_run)]),
        Section("Elimination", [elimination, _threshold_table(frames["thresholds"])]),
    ]
    disease = own_disease(study, long_run, by_year)
    return Part(frames, sections + disease.sections, summary | disease.summary, findings + disease.findings)

"""The parts of a report on infection."""

import math

import pandas as pd

from ..hpv_types import ALL_TYPES, members, type_name
from ..model import PEOPLE
from ..prevention.vaccination import NO_VACCINATION
from ..transmission.lifetime import has_birth_cohorts
from . import infection_pictures as pictures
from . import infection_tables as tables
from .parts import Part, Section
from .study import Study
from .text import in_summary, percent, under_each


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
    """What the strategies do to infection, as far as every model can say."""
    frames = tables.effects(study)
    rows, types = frames["long_run"].query("measure == 'incidence'"), study.model.types
    first = {sex: rows[(rows.hpv == types[0]) & (rows.sex == sex)] for sex in PEOPLE}
    falls = {f"{type_name(types[0])} infections in {people}": first[sex] for sex, people in PEOPLE.items()}
    subject = f"{type_name(types[0])} infections in women"
    if len(types) > 1:
        count = len(members(types))
        subject = f"infections in women ({'both' if count == 2 else f'all {count}'} types)"
        falls[subject] = rows[(rows.hpv == ALL_TYPES) & (rows.sex == "female")]
    finding = f"In the long run, {subject} fall by {under_each(falls[subject])}."
    sections = [
        Section("The decline over time", [pictures.decline(study, frames["by_year"])]),
        Section("Prevalence by age and type", [pictures.prevalence(study)]),
    ]
    return Part(frames, sections, in_summary(falls), [finding], falls=falls)


def herd_and_elimination(study: Study, long_run: pd.DataFrame) -> Part:
    """What only a compartmental model can add."""
    study.announce("Finding thresholds and lifetime risks")
    frames = {"thresholds": tables.thresholds(study)}
    if has_birth_cohorts(study.model):
        frames["lifetime_risk"] = tables.lifetime_risks(study)
    elimination = (
        "A type dies out when vaccination brings its reproduction number below one. The uptake that does "
        "so is that of the more vaccinated sex, with the vaccine, age and ratio of the sexes of the "
        "strategy's last programme."
    )
    sections = [
        Section("Herd effect", [pictures.herd(study, long_run)]),
        Section("Elimination", [elimination, _threshold_table(frames["thresholds"])]),
    ]
    return Part(frames, sections)

"""Lesions and cancer in a report, for a model whose own compartments reach cancer."""

import pandas as pd

from ..hpv_types import ALL_TYPES
from ..plots.chart import Chart, entries
from ..plots.panels import lines, scaled
from ..prevention.vaccination import NO_VACCINATION
from .infection_tables import DISEASE
from .parts import Part, Picture, Section
from .study import Study
from .text import bands, in_summary, under_each


def _picture(study: Study, by_year: pd.DataFrame) -> Picture:
    table, before = by_year.assign(series=by_year.strategy), by_year.without_vaccination
    if "fall_lower" in table:
        table = table.assign(lower=before * (1 - table.fall_upper), upper=before * (1 - table.fall_lower))
    without = by_year.assign(series=NO_VACCINATION, value=before).drop_duplicates(["measure", "year"])
    table, labels = (
        scaled(pd.concat([table, without]), 1e5),
        {"xlabel": "Year", "ylabel": "Per 100,000 women a year"},
    )
    panels = [
        lines(table[table.measure == measure], "year", study.colours, title=f"New {label}", **labels)
        for measure, label in DISEASE.items()
    ]
    ages = study.model.AGES
    return Picture(
        Chart(panels, entries(study.colours)),
        f"Due to the model's types, in women of {ages[0]} to {ages[-1]}. Rates can move without "
        f"vaccination, as screening changes.{bands(study.file.draws, 'Bands are for the fall, and')}",
    )


def own_disease(study: Study, long_run: pd.DataFrame, by_year: pd.DataFrame) -> Part:
    """The falls in CIN2+ and cancer, from the tables of effects; nothing for a model without cancer."""
    long_run, by_year = (x[x.hpv == ALL_TYPES] for x in (long_run, by_year))
    if not set(DISEASE) <= set(long_run.measure):
        return Part({}, [])
    falls = {label: long_run[long_run.measure == measure] for measure, label in DISEASE.items()}
    finding = (
        f"Cervical cancer due to the model's types falls by {under_each(falls[DISEASE['cancer_incidence']])}."
    )
    section = Section("Lesions and cancer", [_picture(study, by_year)])
    return Part({}, [section], in_summary(falls), [finding], falls=falls)

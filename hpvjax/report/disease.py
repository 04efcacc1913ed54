"""Lesions and cancer in a report, for a model whose own compartments reach cancer."""

import pandas as pd

from ..prevention.vaccination import NO_VACCINATION
from . import plots
from .infection_tables import ALL_TYPES, DISEASE
from .study import Part, Picture, Section, Study
from .text import percent, with_band


def _picture(study: Study, by_year: pd.DataFrame) -> Picture:
    colours = plots.colours(study.strategies)
    with plots.figure(8.5, 3.4) as figure:
        for axis, (measure, label) in zip(figure.subplots(1, 2), DISEASE.items(), strict=True):
            for name, x in by_year[by_year.measure == measure].groupby("strategy"):
                before, marker = 1e5 * x.without_vaccination, "o" if len(x) == 1 else ""
                axis.plot(x.year, 1e5 * x.value, color=colours[str(name)], marker=marker)
                if "fall_lower" in x:
                    edges = before * (1 - x.fall_lower), before * (1 - x.fall_upper)
                    axis.fill_between(x.year, *edges, color=colours[str(name)], alpha=0.2, linewidth=0)
            axis.plot(x.year, before, color=colours[NO_VACCINATION], marker=marker)
            axis.set(title=f"New {label}", xlabel="Year", ylim=(0, None))
        figure.axes[0].set_ylabel("Per 100,000 women a year")
        top = plots.legend(figure, [(name, {"color": colour}) for name, colour in colours.items()])
        figure.subplots_adjust(0.08, 0.14, 0.98, top - 0.02, 0.15)
        ages = study.model.AGES
        return plots.picture(
            figure,
            f"Due to the model's types, in women of {ages[0]} to {ages[-1]}. Rates can move without "
            "vaccination, as screening changes.",
        )


def own_disease(study: Study, long_run: pd.DataFrame, by_year: pd.DataFrame) -> Part:
    """The falls in CIN2+ and cancer, from the tables of effects; nothing for a model without cancer."""
    long_run, by_year = (x[x.hpv == ALL_TYPES] for x in (long_run, by_year))
    if not set(DISEASE) <= set(long_run.measure):
        return Part({}, [])
    summary = {
        f"Long-run fall in {label}": {
            row.strategy: with_band(row) for _, row in long_run[long_run.measure == measure].iterrows()
        }
        for measure, label in DISEASE.items()
    }
    findings = [
        f"{row.strategy}: in the end, the modelled types cause {percent(row.fall)} fewer cervical cancers."
        for _, row in long_run[long_run.measure == "cancer_incidence"].iterrows()
    ]
    return Part({}, [Section("Lesions and cancer", [_picture(study, by_year)])], summary, findings)

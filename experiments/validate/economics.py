"""The cost-effectiveness analysis beside Tables 1, 2 and 6 and Figures 1-12 of Sollie et al. 2025.

Table 6 is computed twice: on the preset, whose costs are the supplement's, and on the inputs in the
authors' program. Table 2, the preset's base case and every row of the second must hold.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hpvjax as hj
from experiments.evidence import economics as published
from experiments.evidence.economics import TABLE_6, Analyses, case
from experiments.markdown import table
from experiments.validate import economics_figures
from experiments.validate.comparing import PREDICTED, Comparison, beside, compared, require
from hpvjax.economics.inputs import CANCERS, SEX_OF, TYPES
from hpvjax.population.curves import survival


def table_1() -> str:
    p = hj.economic_inputs().values
    shares = [*p["lesion_types"], *(counts / counts.sum() for counts in p["cancer_types"])]
    ours = np.array([[row[TYPES.index(hpv)] for hpv in published.TABLE_1_TYPES] for row in shares])
    gap = np.abs(ours - list(published.TABLE_1.values())).max()
    return (
        f"Table 1 is an input. Its {ours.size} shares of types differ from the preset's by at most {gap:.5f}."
    )


def table_2(model: Any, infections: np.ndarray) -> Iterator[Comparison]:
    cases, alive = hj.economic_inputs().values["cancer_cases"], survival(model.curve("mortality"))
    for name, sex, counts, mean in zip(CANCERS, SEX_OF, cases, published.TABLE_2_MEANS, strict=True):
        simple, printed = (hj.fit_latency(infections[sex], counts, x) for x in (None, alive[sex]))
        other = f"({printed.mean:.1f})" if printed.finite else "(no finite optimum)"
        yield beside(
            name.replace("_", ", ").capitalize(),
            PREDICTED,
            simple.mean,
            mean,
            form="{:.1f}",
            spread=other,
            within=3,
        )


def table_6(quantiles: dict[str, np.ndarray]) -> list[Comparison]:
    return [
        beside(
            name,
            PREDICTED,
            ours[2],
            theirs[2],
            (theirs[0], theirs[-1]),
            form="{:,.0f}",
            spread=f"({ours[0]:,.0f} to {ours[-1]:,.0f})",
        )
        for (name, theirs), ours in zip(TABLE_6.items(), quantiles.values(), strict=True)
    ]


def blocks(model: Any, reference: Path, figures: Path | None) -> Iterator[str]:
    infections = np.asarray(hj.equilibrium(model).incidence).sum(0)
    yield table_1()
    require(latencies := list(table_2(model, infections)))
    yield compared("Table 2: mean latency in years (and by Equation 2 as printed); limit 3", latencies)

    analyses, program = Analyses(model), published.program_inputs()

    def icers(**changes: Any) -> dict[str, np.ndarray]:
        differences = analyses.differences(map(case, TABLE_6), **changes)
        return {x: np.quantile(np.divide(*differences[case(x)]), published.QUANTILES) for x in TABLE_6}

    quantiles = {"Preset": icers(), "Inputs of the authors' program": icers(**program)}
    preset, theirs = map(table_6, quantiles.values())
    require([preset[0], *theirs])
    yield table(
        (
            "Table 6: nonavalent against bivalent, € per life-year or QALY",
            "Kind",
            "hpvjax",
            "With the inputs of the authors' program",
            "Published",
        ),
        ((x.figure, x.kind, x.marked, y.marked, x.published) for x, y in zip(preset, theirs, strict=True)),
    )
    with_one, with_both = (
        table_6(icers(**{name: program[name] for name in names}))
        for names in (["colposcopy_cost"], ["colposcopy_cost", "warts_incidence", "warts_adult"])
    )
    inside = [sum(not x.misses for x in rows) for rows in (preset, with_one, with_both, theirs)]
    yield (
        "Of the {} medians, {} are inside the published interval with the preset; {} with the program's cost "
        "of a colposcopy; {} with its warts too; and {} with all its inputs.".format(len(TABLE_6), *inside)
    )
    if figures:
        economics_figures.inputs(infections).savefig(figures / "economics-inputs.png", dpi=80)
        economics_figures.intervals(quantiles).savefig(figures / "economics-icers.png", dpi=80)
        economics_figures.planes(analyses).savefig(figures / "economics-planes.png", dpi=80)

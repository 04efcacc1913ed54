"""Set the cost-effectiveness analysis beside Tables 1, 2 and 6 and Figures 1-12 of Sollie et al. 2025.

    python -m experiments.validate.economics [--figures DIR]

Table 6 is computed twice: on the preset, whose costs are the supplement's, and on the inputs in the
authors' program. It exits with an error if Table 2, either base case or a row of the second misses.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hpvjax as hj
from experiments.evidence import economics as published
from experiments.evidence.economics import TABLE_6, Analyses, case
from experiments.validate import economics_figures as figures
from hpvjax.economics.inputs import CANCERS, SEX_OF, TYPES
from hpvjax.population.curves import curve, survival


def show(title: str, rows: list[dict[str, Any]]) -> None:
    print(f"\n{title}\n")
    frame = pd.DataFrame(rows)
    for cells in (frame.columns, ["---"] * frame.shape[1], *frame.itertuples(index=False)):
        print(f"| {' | '.join(map(str, cells))} |")


def table_1() -> None:
    p = hj.economic_inputs().values
    shares = [*p["lesion_types"], *(counts / counts.sum() for counts in p["cancer_types"])]
    rows = [
        {"": name}
        | {
            f"HPV{hpv}": f"{ours[TYPES.index(hpv)]:.4f} ({theirs:.4f})"
            for hpv, theirs in zip(published.TABLE_1_TYPES, printed, strict=True)
        }
        for ours, (name, printed) in zip(shares, published.TABLE_1.items(), strict=True)
    ]
    show("Table 1, shares of the types in the preset (and as published). These are inputs.", rows)


def table_2(model: Any, infections: np.ndarray) -> bool:
    p, alive = hj.economic_inputs().values, survival(curve(model, "mortality"))
    rows, errors = [], []
    for c, (name, sex) in enumerate(zip(CANCERS, SEX_OF, strict=True)):
        simple = hj.fit_latency(infections[sex], p["cancer_cases"][c])
        printed = hj.fit_latency(infections[sex], p["cancer_cases"][c], alive[sex])
        errors.append(abs(float(simple.mean) - published.TABLE_2_MEANS[c]))
        rows.append(
            {
                "Cancer": name,
                "Published: k × θ = mean": f"{p['latency_shape'][c]} × {p['latency_scale'][c]} = "
                f"{published.TABLE_2_MEANS[c]}",
                "Simpler form": f"{simple.shape:.2f} × {simple.scale:.2f} = {simple.mean:.1f}",
                "Equation 2 as printed": f"{printed.mean:.1f}" if printed.finite else "no finite optimum",
            }
        )
    show("Table 2, latency in years, estimated from the registry counts and not fitted to the table", rows)
    print(f"\nThe simpler form is off by at most {np.max(errors):.1f} years; limit 3")
    return bool(np.max(errors) <= 3)


def misses(quantiles: dict[str, np.ndarray]) -> list[str]:
    return [name for name, q in TABLE_6.items() if not q[0] <= quantiles[name][2] <= q[-1]]


def table_6(quantiles: dict[str, dict[str, np.ndarray]]) -> bool:
    def cell(q: Any) -> str:
        return f"{q[2]:,.0f} ({q[0]:,.0f} to {q[-1]:,.0f})"

    rows = [
        {"Scenario": name, "Published": cell(TABLE_6[name])}
        | {
            label: cell(q[name]) + (" **miss**" if name in misses(q) else "")
            for label, q in quantiles.items()
        }
        for name in TABLE_6
    ]
    show("Table 6, euros per life-year or QALY: median (95% interval). All predicted.", rows)
    print()
    for label, q in quantiles.items():
        inside = len(TABLE_6) - len(misses(q))
        print(f"{label}: {inside} of {len(TABLE_6)} medians are inside the published interval")
    preset, program = map(misses, quantiles.values())
    return "Base case" not in preset and not program


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", type=Path, help="where to draw Figures 1-12")
    folder = parser.parse_args().figures
    model = hj.load("netherlands")
    infections = np.asarray(hj.equilibrium(model).incidence).sum(0)
    table_1()
    passed = table_2(model, infections)

    analyses, program = Analyses(model), published.program_inputs()

    def icers(**changes: Any) -> dict[str, np.ndarray]:
        differences = analyses.differences(map(case, TABLE_6), **changes)
        return {x: np.quantile(np.divide(*differences[case(x)]), published.QUANTILES) for x in TABLE_6}

    quantiles = {"Preset": icers(), "Inputs of the authors' program": icers(**program)}
    passed &= table_6(quantiles)
    for names in (["colposcopy_cost"], ["colposcopy_cost", "warts_incidence", "warts_adult"]):
        missed = misses(icers(**{name: program[name] for name in names}))
        print(f"Preset with only the program's {', '.join(names)}: misses {', '.join(missed) or 'none'}")

    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        figures.inputs(infections).savefig(folder / "economics-inputs.png", dpi=80)
        figures.intervals(quantiles).savefig(folder / "economics-icers.png", dpi=80)
        figures.planes(analyses).savefig(folder / "economics-planes.png", dpi=80)
    if not passed:
        sys.exit("A comparison missed its limit.")


if __name__ == "__main__":
    main()

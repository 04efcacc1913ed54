"""The cancer results of Bogaards et al. 2011, predicted at the paper's size, and its eFigures 1 and 3.

    python -m experiments.validate.cancer [--replicates 100] [--out docs/figures]

Every cohort is `--replicates` times 100,000 simulated women. Nothing with vaccination was fitted.
"""

import argparse
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

import hpvjax as hj
from experiments.evidence import cancer as evidence
from hpvjax.cohort.outcomes import Cohort
from hpvjax.plots.chart import styled

COVERAGES = (0.3, 0.5, 0.7, 0.9)
BIRTH_YEARS = (1950, 1975, 1990, 1997, 1998, 2005, 2020, 2050)  # 1998 is the first to be vaccinated
YEARS = np.arange(2000, 2101)
AGE_GROUPS = {"10 to 29": (10, 29), "30 to 60": (30, 60), "61 to 99": (61, 99)}
BANDS = [(age, age + 4) for age in range(20, 85, 5)]
ROUNDS = BANDS[2:9]


def girls(coverage: float, efficacy: float = 1.0, waning: Any = None) -> Any:
    """The paper's programme: girls of 12 from 2010, fully protected against 16 and 18 only."""
    return hj.Vaccination(
        hj.Vaccine({16: efficacy, 18: efficacy}, waning), age=12, girls=coverage, start=2010
    )


def by_band(cohort: Cohort, measure: str, bands: list[tuple[int, int]], **chosen: Any) -> np.ndarray:
    return np.array([cohort.total(measure, ages=ages, **chosen) for ages in bands])


def hazard(cohort: Cohort, **chosen: Any) -> np.ndarray:
    """Cancers per 100,000 women a year, by band."""
    return 1e5 * by_band(cohort, "cancers", BANDS, **chosen) / by_band(cohort, "life_years", BANDS, **chosen)


def middles(bands: list[tuple[int, int]]) -> np.ndarray:
    return np.array(bands)[:, 0] + 2.5


def long_run(model: Any, simulate: Callable[..., Cohort], expect: Callable[..., Cohort]) -> Cohort:
    """Print the published results beside ours. Gives the cohort without effective vaccination."""
    # A vaccine that does nothing marks the same women as vaccinated, so noise cancels in the difference.
    placebo = simulate(hj.equilibrium(model, girls(0.5, efficacy=0.0)))
    cohorts = {coverage: simulate(hj.equilibrium(model, girls(coverage))) for coverage in COVERAGES}
    risk, expected_risk = placebo.lifetime_cancer_risk, expect(hj.equilibrium(model)).lifetime_cancer_risk
    averted = cohorts[0.5].averted(placebo)
    total, indirect = averted.total("cancers"), averted.total("cancers", status="unvaccinated")
    indirect_error = averted.error("cancers", status="unvaccinated")

    grid = np.arange(1, 20) / 20
    expected = [expect(hj.equilibrium(model, girls(float(coverage)))) for coverage in grid]
    gain = (1 - grid) * expected_risk - np.array(
        [x.total("cancers", status="unvaccinated") for x in expected]
    )
    half = list(grid).index(0.5)
    fall = expected_risk - expected[half].lifetime_cancer_risk
    print(f"Simulated: {placebo.women:,} women a cohort, ± one standard error.\n")
    print("| Figure | Paper | Simulated | Expected |\n|---|---|---|---|")
    print(
        f"| Lifetime risk without vaccination, per 100,000 | | {1e5 * risk:.0f} ± "
        f"{1e5 * placebo.error('cancers'):.0f} | {1e5 * expected_risk:.0f} |\n"
        f"| Fewer cancers at 50% coverage, % | 47 | {100 * total / risk:.1f} ± "
        f"{100 * averted.error('cancers') / risk:.1f} | {100 * fall / expected_risk:.1f} |\n"
        f"| Of those, among the unvaccinated, % | 25 | {100 * indirect / total:.1f} ± "
        f"{100 * indirect_error / total:.1f} | {100 * gain[half] / fall:.1f} |"
    )
    for coverage, cohort in cohorts.items():
        left = cohort.total("cancers", status="unvaccinated")
        error = math.hypot(
            cohort.error("cancers", status="unvaccinated"), (1 - coverage) * placebo.error("cancers")
        )
        print(
            f"| Averted among the unvaccinated per 100,000 women, at {coverage:.0%} | | "
            f"{1e5 * ((1 - coverage) * risk - left):.0f} ± {1e5 * error:.0f} | "
            f"{1e5 * np.interp(coverage, grid, gain):.0f} |"
        )
    print(
        f"| The most, and its coverage | about 70, at 50-70% | | "
        f"{1e5 * gain.max():.0f}, at {grid[gain.argmax()]:.0%} |"
    )
    return placebo


def efigure_1(figure: Figure, cohort: Cohort) -> None:
    """The model before vaccination, beside the data that are to hand."""
    (a, b), (c, d) = figure.subplots(2, 2)
    screens, positive = (by_band(cohort, x, ROUNDS) for x in ("screens", "positive_screens"))
    infected = np.subtract(
        *(by_band(cohort, x, ROUNDS, hpv=cohort.types) for x in ("screens", "positive_screens"))
    )
    ages, model, data = np.array(ROUNDS)[:, 0], {"color": "black", "label": "Model"}, {"color": "#D55E00"}
    a.plot(ages, 100 * infected / (screens - positive), **model)
    published = evidence.FIGURES["High-risk HPV in normal smears, %"].published
    a.hlines(published, 29, 61, linestyle="--", label="Bulkmans 2004, all ages (not fitted)", **data)
    a.set(title="A. High-risk HPV in normal smears", ylabel="% of normal smears")
    b.plot(ages, 100 * by_band(cohort, "lesions_found", ROUNDS) / screens, **model)
    published = evidence.FIGURES["CIN2+ per 1,000 smears"].published / 10
    b.hlines(published, 30, 60, linestyle="--", label="Aitken 2019, all ages (fitted)", **data)
    b.set(title="B. CIN2/3 found", ylabel="% of women screened")
    women, cancers = np.array(list(evidence.REGISTRY.values())).T
    for axis, scale in ((c, 1), (d, women / 1e5)):
        axis.plot(middles(BANDS), scale * hazard(cohort), **model)
        axis.plot(
            middles(BANDS), scale * 1e5 * cancers / women, "o", label="Registry, 2015-19 (fitted)", **data
        )
    c.set(title="C. Hazard of cervical cancer", ylabel="Per 100,000 women a year")
    d.set(title="D. Cancers in the population of 2015-19", ylabel="Per year and five-year band")
    for axis in figure.axes:
        axis.set(xlabel="Age in years", ylim=(0, 1.25 * axis.get_ylim()[1]))
        axis.legend(loc="upper right")


def efigure_3(figure: Figure, cohorts: Cohort) -> None:
    """Half of girls vaccinated, with protection for a median of 15 years."""
    (a, b), (c, d) = figure.subplots(2, 2)
    for born, curve in zip(BIRTH_YEARS, hazard(cohorts, status="unvaccinated").T, strict=True):
        if style := {1950: "-", 1997: "--", 2050: "-"}.get(born):
            a.plot(middles(BANDS), curve, style, label=f"Born in {born}")
    a.set(title="A. Cancer in unvaccinated women", xlabel="Age in years", ylabel="Per 100,000 women a year")
    calendar = cohorts.by_year(YEARS)
    for label, ages in AGE_GROUPS.items():
        b.plot(YEARS, 100 * calendar.mean("any_infection_years", ages=ages), label=f"Age {label}")
        c.plot(YEARS, 1e5 * calendar.mean("cancers", ages=ages), label=f"Age {label}")
    b.set(title="B. Prevalence of high-risk HPV", xlabel="Year", ylabel="% of women")
    c.set(title="C. Incidence of cervical cancer", xlabel="Year", ylabel="Per 100,000 women a year")
    screens, abnormal, lesions = map(calendar.mean, ("screens", "positive_screens", "lesions_found"))
    d.plot(YEARS, 1000 * abnormal / screens, label="Abnormal smears per 1,000 screened")
    d.plot(YEARS, 100 * lesions / abnormal, label="CIN2/3 per 100 abnormal smears")
    d.set(title="D. Screening", xlabel="Year")
    for axis in figure.axes:
        axis.set_ylim(0, 1.35 * axis.get_ylim()[1])
        axis.legend(loc="upper right", ncols=1 if axis is d else 2)


def draw(path: Path, panels: Callable[[Figure, Cohort], None], cohort: Cohort) -> None:
    with styled(8.5, 6) as figure:
        panels(figure, cohort)
        figure.tight_layout()
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=90, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--out", type=Path, default=Path("docs/figures"))
    arguments = parser.parse_args()
    model, screening = hj.load("netherlands"), hj.screening("netherlands-cytology")
    size = {"n": 100_000, "replicates": arguments.replicates, "key": jax.random.key(0)}
    simulate = functools.partial(hj.simulate_cohort, model, screening=screening, **size)
    expect = functools.partial(hj.expected_cohort, model, screening=screening)

    print(evidence.table(jax.jit(evidence.figures)(model, hj.equilibrium(model))), end="\n\n")
    draw(arguments.out / "efigure-1.png", efigure_1, long_run(model, simulate, expect))
    first_round = expect(hj.equilibrium(model), screening=hj.screening("netherlands-hpv-2017")).total
    found = first_round("lesions_found", ages=ROUNDS[0]) / first_round("screens", ages=ROUNDS[0])
    screened, lesions = evidence.FIRST_HPV_ROUND
    print(
        f"\nCIN2/3 per 1,000 HPV tests at 30: {1000 * found:.0f}; RIVM has {1000 * lesions / screened:.0f}.",
        flush=True,
    )
    future = hj.project(model, girls(0.5, waning=hj.Waning(rate=math.log(2) / 15, from_age=12)), years=100)
    draw(arguments.out / "efigure-3.png", efigure_3, simulate(future, birth_year=BIRTH_YEARS))


if __name__ == "__main__":
    main()

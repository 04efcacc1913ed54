"""The Italian model beside the results of Guzzetta et al. 2014, and its Figures S4 and S5."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.lines import Line2D

import hpvjax as hj
from experiments.fit import italy as evidence
from experiments.validate.comparing import PREDICTED, Comparison, beside, compared

FIRST_YEAR, START, YEARS = 1995, 2008, 120


def cancers(model: Any, girls: float, at_25: float) -> np.ndarray:
    """Cancers per 100,000 women [..., year]. The catch-up lasts until the first vaccinated girls are 25."""
    vaccine = hj.Vaccine({16: 0.95, 18: 0.95}, hj.Waning(1 / 50))
    programmes = [
        hj.Vaccination(vaccine, 12, girls, start=START),
        hj.Vaccination(vaccine, 25, at_25, start=START, end=START + 13),
    ]
    result = hj.project(model, programmes, YEARS, from_year=FIRST_YEAR, measures=["cancer_incidence"])
    return 1e5 * np.asarray(result.total("cancer_incidence"))[..., 0]


def draw(model: Any, sets: Any, runs: dict[str, tuple], figures: Path) -> None:
    figure, axes = plt.subplot_mosaic("PPC;PPC;ABV;ABV", figsize=(13, 8.5), layout="constrained")
    beta = np.asarray(sets.values["transmission_probability"])
    values = {"β to women": beta[:, 0], "β to men": beta[:, 1], "duration": 1 / sets.values["clearance_rate"]}
    places = [((values | sets.values)[name] - a) / (b - a) for name, (a, b) in evidence.BOUNDS.items()]
    labels = [name + "*" * (name in evidence.ASSUMED_BOUNDS) for name in evidence.BOUNDS]
    axes["P"].boxplot(places, whis=(2.5, 97.5), showfliers=False)
    axes["P"].set_xticks(range(1, len(labels) + 1), labels, rotation=35, ha="right")
    axes["P"].set(title="Figure S4: the 50 best sets (*: assumed bounds)", ylabel="Place within the bounds")

    positives, cases = evidence.predictions(model)
    ages = np.arange(17.5, 85, 5)
    axes["C"].plot(ages, 100 * cases / evidence.THOUSAND_YEARS, "k", label="Fitted")
    axes["C"].plot(
        ages, 100 * evidence.CANCER_SHARE * evidence.CASES / evidence.THOUSAND_YEARS, "C3o", label="Data"
    )
    axes["C"].set(title="Cancer from 16 and 18, 2003-2007", xlabel="Age", ylabel="Per 100,000 women a year")
    axes["C"].legend()
    for (youngest, oldest, tested, share), fitted in zip(evidence.PREVALENCE, positives, strict=True):
        axes["V"].hlines(
            100 * np.array([share * evidence.WITH_HPV18, fitted / tested]), youngest, oldest + 1, ["C3", "k"]
        )
    axes["V"].legend([Line2D([], [], color=x) for x in ("k", "C3")], ["Fitted", "Data"])
    axes["V"].set(title="Prevalence in women, by study", xlabel="Age", ylabel="%", ylim=(0, None))

    years = FIRST_YEAR + np.arange(YEARS)
    for key, name in zip("AB", list(runs)[1:], strict=True):
        best, each = runs[name]
        axes[key].plot(years, each.T, "0.8", linewidth=0.6)
        axes[key].plot(years, each.mean(0), "k", label="Mean of the 50 sets")
        axes[key].plot(years, best, "k--", label="Best set")
        axes[key].plot(years, runs["Screening alone"][0], "C0:", label="Screening alone")
        axes[key].set(title=f"Figure S5: {name.lower()}", xlabel="Year", ylim=(0, None))
    axes["A"].set_ylabel("Cancers per 100,000 women a year (predicted)")
    axes["A"].legend()
    figure.savefig(figures / "italy.png", dpi=80)


def blocks(model: Any, reference: Path, figures: Path | None) -> Iterator[str]:
    sets = model.draws(evidence.KEPT, jax.random.key(0))
    uptakes = {"Screening alone": (0.0, 0.0), "Girls at 12": (0.7, 0.0), "With a catch-up at 25": (0.7, 0.7)}
    runs = {name: (cancers(model, *x), cancers(sets, *x)) for name, x in uptakes.items()}

    def compare(what: str, name: str, year: int, base_year: int, published: float | None) -> Comparison:
        best, each = (
            1 - after[..., year - FIRST_YEAR] / before[..., base_year - FIRST_YEAR]
            for before, after in zip(runs["Screening alone"], runs[name], strict=True)
        )
        spread = f"({100 * each.min():.0f} to {100 * each.max():.0f})"
        if published is None:
            return Comparison(what, PREDICTED, f"{best:.0%} {spread}", "")
        return beside(what, PREDICTED, best, published, form="{:.0%}", spread=spread)

    rows = [
        compare(f"Screening alone, 2108 against {x}", "Screening alone", 2108, x, 0.25) for x in (2008, 2013)
    ]
    for year, published in ((2108, 2 / 3), (2048, None)):
        rows += [
            compare(f"{x}, against screening alone in {year}", x, year, year, published)
            for x in list(runs)[1:]
        ]
    yield compared("Fall in cancer: the best set (and all 50)", rows)
    if figures:
        draw(model, sets, runs, figures)

"""Draw Figures 1-4 of Matthijsse et al. 2015 from the network model, and set its results beside the paper's.

    python -m experiments.validate.network --reference DIR --figures docs/figures

Figure 2 and the tests rest on the grids that `fit.network` kept. The rest is simulated here.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import expit

import hpvjax as hj
from experiments.benchmark.measuring import print_row
from experiments.evidence import network as evidence
from experiments.fit.network import FITS, metamodel, surface_of
from hpvjax.calibration.metamodel import uncertainty_range
from hpvjax.calibration.observed import likelihood_ratio
from hpvjax.plots.chart import styled

SCENARIOS = {
    "none": ("No immunity", 1),
    "exponential": ("Exponential", 2),
    "falling": ("Falling susceptibility", 3),
    "weibull": ("Weibull", 4),
}  # with the parameters that each is free to choose, shapes included
FIVE_YEARS = [(age, age + 4) for age in range(0, 100, 5)]
ADULT, LIFE = FIVE_YEARS[3:13], [(15, 19), (20, 24), (25, 34), (35, 49), (50, 64), (65, 79)]
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
PAPER_TRANSMISSION, PAPER_IMMUNE, PAPER_RISK = (
    ("6.9% (5.4-8.6)", "6.7-9.0%"),
    ("22%", "15%"),
    ("about 50%", "25%"),
)


def labels(bands: Any) -> list[str]:
    return [f"{low}–{high}" for low, high in bands]


def registry_population(reference: Path) -> np.ndarray:
    """The shares of the Dutch in five-year bands, in 2020."""
    files = (reference / "dutch-registry" / f"Pop{sex}_Agegrp.txt" for sex in ("Women", "Men"))
    people = sum(pd.read_csv(file, sep="\t", index_col=0).loc[2020].to_numpy()[1:21] for file in files)
    return people / people.sum()


def behaviour(figure: Figure, result: Any, reference: Path) -> None:
    ages, partners, men, women, chlamydia, rates = figure.subplots(2, 3).ravel()
    shares = np.asarray(result.population).sum(0).reshape(20, 5).sum(1)
    ages.bar(np.arange(2.5, 100, 5), 100 * shares / shares.sum(), 4, color=BLUE, label="Model")
    ages.plot(np.arange(2.5, 100, 5), 100 * registry_population(reference), "k.", label="Netherlands, 2020")
    ages.set(title="A. Population", xlabel="Age", ylabel="%", ylim=(0, 9.5))
    at_least = np.array([[1, 1], *(result.mean(f"partners_6m_{k}plus", (20, 64)) for k in (1, 2, 3)), [0, 0]])
    for sex, (name, colour) in enumerate((("Women", ORANGE), ("Men", BLUE))):
        partners.bar(
            np.arange(4) + 0.4 * sex - 0.2, -100 * np.diff(at_least[:, sex]), 0.4, color=colour, label=name
        )
        rates.plot(result.ages[12:70] + 0.5, result.new_partners[sex, 12:70], color=colour, label=name)
        axis, years = (women, men)[sex], slice(16, 75)
        mean, sd = result.age_difference[sex, years], result.age_difference_sd[sex, years]
        axis.fill_between(result.ages[years], mean - sd, mean + sd, color=colour, alpha=0.2, linewidth=0)
        axis.plot(result.ages[years], mean, color=colour)
        axis.axhline(0, color="grey", linewidth=0.5)
        axis.set(
            title=f"{'DC'[sex]}. {name}'s partners",
            xlabel="Own age",
            ylabel="Years older, mean ± SD",
            ylim=(-12, 12),
        )
    partners.set(
        title="B. Partners in six months, ages 20–64",
        ylabel="%",
        xticks=range(4),
        xticklabels=[0, 1, 2, "3+"],
    )
    rates.set(title="New partners a year", xlabel="Age")
    seen, low, high = 100 * np.array(evidence.CHLAMYDIA).T
    chlamydia.bar(["Women", "Men"], 100 * result.mean("chlamydia_prevalence", (15, 29)), color=[ORANGE, BLUE])
    chlamydia.errorbar([0, 1], seen, [seen - low, high - seen], fmt="k.", capsize=3, label="van Bergen 2005")
    chlamydia.set(title="E. Chlamydia, ages 15–29", ylabel="%", ylim=(0, 4))
    for axis in (ages, partners, chlamydia, rates):
        axis.legend()


def prevalence(figure: Figure, predicted: dict[str, np.ndarray], studies: list) -> None:
    middles = np.mean(evidence.BANDS, 1) + 0.5
    for hpv, (axis, study) in enumerate(zip(figure.subplots(1, 2), studies, strict=True)):
        seen = study.positive / study.tested
        error = 196 * np.sqrt(seen * (1 - seen) / study.tested)
        axis.errorbar(middles, 100 * seen, error, fmt="k.", capsize=2, label="Stand-in data, 95% interval")
        for (name, (label, _)), colour in zip(SCENARIOS.items(), (PINK, GREEN, ORANGE, BLUE), strict=True):
            axis.plot(middles, 100 * study.sensitivity * predicted[name][hpv], color=colour, label=label)
        axis.set(
            title=f"{'AB'[hpv]}. HPV{(16, 18)[hpv]} in women",
            xlabel="Age",
            ylabel="Testing positive, %",
            ylim=0,
        )
    figure.axes[1].legend()


def lifetime(figure: Figure, result: Any) -> None:
    by_type = np.array([evidence.in_bands(result, f"infections_{k}plus", LIFE) for k in (1, 2, 3)])
    either = np.array([[result.mean(f"any_infections_{k}plus", ages)[0] for ages in LIFE] for k in (1, 2, 3)])
    panels = {"A. HPV16": by_type[:, 0], "B. HPV18": by_type[:, 1], "C. Either": either}
    for axis, (title, at_least) in zip(figure.subplots(1, 3, sharey=True), panels.items(), strict=True):
        colours = ("#dddddd", "#9ecae1", "#4292c6", "#08306b")
        for shares, label, colour in zip(
            [np.ones(len(LIFE)), *at_least], ("0", "1", "2", "3+"), colours, strict=True
        ):
            axis.bar(labels(LIFE), 100 * shares, color=colour, label=label)
        axis.set(title=title, xlabel="Age")
        axis.tick_params(axis="x", labelsize=7)
    figure.axes[0].set_ylabel("Women, %")
    figure.legend(*axis.get_legend_handles_labels(), title="Infections\nso far", loc="outside right")


def immunity(figure: Figure, central: np.ndarray, ranges: np.ndarray) -> None:
    for hpv, axis in enumerate(figure.subplots(1, 2, sharey=True)):
        axis.bar(labels(ADULT), 100 * central[hpv], color="#9ecae1")
        axis.vlines(range(len(ADULT)), *100 * ranges[:, hpv], color="black")
        axis.set(title=f"{'AB'[hpv]}. HPV{(16, 18)[hpv]}", xlabel="Age")
        axis.tick_params(axis="x", labelsize=7, rotation=45)
    figure.axes[0].set_ylabel("Women who are immune, %")


def print_behaviour(result: Any) -> None:
    print_row("Behaviour, women and men", "Model", "Against")
    print_row("Median age at debut", str(evidence.median_debut(result).round(1)), str(evidence.MEDIAN_DEBUT))
    for name, ages, figure in (
        ("partners_12m_2plus", (16, 85), evidence.SEVERAL_PARTNERS),
        ("partners_12m_1plus", (25, 60), "assumed 0.8"),
        ("chlamydia_prevalence", (15, 29), evidence.CHLAMYDIA),
        *zip(
            ["new_partners"] * 3, evidence.YOUNG, evidence.compartmental_partner_rates().round(2), strict=True
        ),
    ):
        print_row(f"{name} at {ages}", str(np.asarray(result.mean(name, ages)).round(3)), str(figure))


def print_fits(fits: dict[str, Any], predicted: dict[str, np.ndarray], studies: list) -> None:
    print_row(
        "Type",
        "Scenario",
        "Shapes",
        "Transmission",
        "Immunity",
        "Deviance",
        "Goodness of fit",
        "Against Weibull",
    )
    for hpv, study in enumerate(studies):
        for name, (label, free) in SCENARIOS.items():
            row, deviance = fits[name][hpv], study.deviance(predicted[name][hpv])
            ends = np.array(row["optimum"])[:, None]
            ends = ends if "failed" in row else np.hstack([ends, metamodel(row).intervals])
            second = (expit if name == "falling" else np.exp)(ends[1:]).round(2)
            fit = study.goodness_of_fit(predicted[name][hpv], free)
            ratio = likelihood_ratio(deviance, study.deviance(predicted["weibull"][hpv]), 4 - free)
            tests = [f"χ²({x.freedom}) = {x.statistic:.1f}, p = {x.p:.2g}" for x in (fit, ratio)]
            cells = (
                (16, 18)[hpv],
                label,
                row["form"],
                (100 * expit(ends[0])).round(1),
                second,
                deviance.round(1),
            )
            print_row(*map(str, cells), tests[0], tests[1] if free < 3 else "", row.get("failed", ""))
        print_row("", "Paper", "", PAPER_TRANSMISSION[hpv])


def print_lives(result: Any, immune: np.ndarray, ranges: np.ndarray) -> None:
    print_row("Women", "Model", "Paper")
    for hpv, name in enumerate(("HPV16", "HPV18")):
        peak = immune[hpv].argmax()
        low, high = ranges[:, hpv, peak]
        print_row(
            f"Peak immune, {name}",
            f"{immune[hpv, peak]:.1%} ({low:.1%}-{high:.1%}) at {ADULT[peak]}",
            PAPER_IMMUNE[hpv],
        )
        print_row(
            f"Ever had {name}", f"{result.mean('infections_1plus', LIFE[-2])[hpv, 0]:.1%}", PAPER_RISK[hpv]
        )
    print_row("Never had either", f"{1 - result.mean('any_infections_1plus', LIFE[-2])[0]:.1%}", "46%")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", type=Path, required=True)
    parser.add_argument("--figures", type=Path, required=True)
    parser.add_argument("--fits", type=Path, default=FITS)
    options, model, key = parser.parse_args(), hj.load("netherlands-network"), jax.random.key(8)
    fits, studies = json.loads(options.fits.read_text()), evidence.stand_in(options.reference)

    central = hj.simulate_network(
        model, n=120_000, burn_in=70, years=40, by_year=False, chlamydia=True, key=key
    )
    predicted = {
        name: np.array([surface_of(row)(np.array([row["optimum"]]))[0] for row in fits[name]])
        for name in SCENARIOS
    }
    again = [study.deviance(x).round(1) for study, x in zip(studies, evidence.in_bands(central), strict=True)]
    print("Deviance of the preset in a new run:", *again)
    draws = model.draws(len(model.about.offsets["immunity_scale"]), key)
    drawn = hj.simulate_network(draws, n=40_000, burn_in=52, years=3, by_year=False, key=key, batch_size=50)
    immune, ranges = (
        evidence.in_bands(central, "immune", ADULT),
        uncertainty_range(evidence.in_bands(drawn, "immune", ADULT)),
    )

    print_behaviour(central)
    print_fits(fits, predicted, studies)
    print_lives(central, immune, ranges)
    figures = (
        (behaviour, central, options.reference),
        (prevalence, predicted, studies),
        (lifetime, central),
        (immunity, immune, ranges),
    )
    for number, (draw, *arguments) in enumerate(figures, 1):
        with styled(9, 5.5 if number == 1 else 3.2) as figure:
            figure.set_layout_engine("constrained")
            draw(figure, *arguments)
            figure.savefig(options.figures / f"network-{number}.png", dpi=110)


if __name__ == "__main__":
    main()

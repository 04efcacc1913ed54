"""Fit the network's behaviour to Dutch figures, and write it into the preset.

    python -m experiments.fit.network_behaviour surveys
    python -m experiments.fit.network_behaviour chlamydia

`surveys` fits debut, waits, the spread and age pattern of activity and the chance of a steady partnership.
The figures are too few to settle these, so each is also held near a starting value. `chlamydia` then fits the
length of a casual partnership, which the surveys hardly see. No HPV figure is used.
"""

import argparse
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy.optimize import brentq

import hpvjax as hj
from experiments.evidence import network as evidence
from experiments.fit.saving import as_preset
from hpvjax.calibration.noisy.descent import averaging, descend
from hpvjax.calibration.noisy.grid import Grid, grid_search
from hpvjax.calibration.noisy.observed import Normal
from hpvjax.network.inputs import residents
from hpvjax.presets import SETTINGS

COMMAND = "python -m experiments.fit.network_behaviour"
PARTNERED = 0.8  # assumed: the share of those of 25-60 with a partner in the past year
KISUMU_STEADY = np.array([0.05, 0.175, 0.3, 0.5, 0.7, 0.85, 1])
PRIOR = 0.7  # the standard deviation of each log factor below


def behaving(model: Any, logs: np.ndarray) -> Any:
    """The model with these log factors on the starting values, which are ones at which HPV can persist."""
    girls, boys, spread, single, women, men, steady, later = np.exp(logs)
    odds = (0.2 * steady) ** np.array([1, 1, 0.6, 0.3, 0, 0, 0])
    return model.replace(
        debut_rate=hj.load("netherlands").values["debut_rate"] * np.array([[girls], [boys]]),
        activity_shape=0.7 * spread,
        availability_wait=[[0.25 * single, 0.8 * women, 25], [0.25 * single, 0.5 * men, 10]],
        steady_probability=KISUMU_STEADY * odds / (KISUMU_STEADY * odds + 1 - KISUMU_STEADY),
        activity=np.array([1, 1, 0.35, 0.1, 0.05, 0.02]) * later ** np.array([0, 0, 0.5, 1, 1, 1]),
    )


def surveyed(result: Any) -> np.ndarray:
    young = [result.mean("new_partners", ages).mean() for ages in evidence.YOUNG]
    several, any_ = result.mean("partners_12m_2plus", (16, 85)), result.mean("partners_12m_1plus", (25, 60))
    return np.array([*evidence.median_debut(result), *several, *young, any_.mean()])


def stationary(model: Any) -> Any:
    """The model with the immigration that keeps its births constant."""

    def surplus(share: float) -> float:
        women = residents(model.replace(immigrant_share=share))[0]
        return float((women * model.curve("fertility")).sum() / 2 - (1 - share))

    return model.replace(immigrant_share=brentq(surplus, 0, 0.9))


def fit_surveys(model: Any) -> tuple[Any, dict[str, str]]:
    model = stationary(model).replace(partnership_duration=[0.75, 25])
    young, free = evidence.compartmental_partner_rates(), np.zeros(8)
    values = [evidence.MEDIAN_DEBUT] * 2 + [*evidence.SEVERAL_PARTNERS, *young, PARTNERED, *free]
    # Women report fewer partners than they can have had, if men are right, so their figure weighs less.
    errors = [0.1, 0.1, 0.015, 0.005, *0.15 * young, 0.05, *free + PRIOR]

    def simulate(points: np.ndarray, key: Any) -> np.ndarray:
        options: Any = {
            "n": 20_000,
            "burn_in": 40,
            "years": 15,
            "by_year": False,
            "chlamydia": True,
            "key": key,
        }
        quiet = model.replace(initial_prevalence=0)
        return np.array([[*surveyed(hj.simulate_network(behaving(quiet, x), **options)), *x] for x in points])

    observed = Normal(np.array(values), np.array(errors))
    fit = descend(
        simulate, observed, free, jax.random.key(1), iterations=5, spread=0.25, optimizer=averaging(3, 1)
    )
    print("Deviance", fit.deviance.round(1), f"with {fit.remaining:.1f} standard errors to go")
    print("Factors", np.exp(fit.optimum).round(2))
    source = (
        f"{COMMAND} surveys, to the median age at debut (Rutgers 2017), the shares with several partners in "
        "a year (Statistics Netherlands 2016), the partner rates at 18-29 of the preset netherlands and an "
        "assumed 80% with a partner at 25-60, and held near starting values"
    )
    names = ("debut_rate", "activity_shape", "availability_wait", "steady_probability", "activity")
    share = {"immigrant_share": f"{COMMAND} surveys, to keep the number of births constant"}
    return behaving(model, fit.optimum), dict.fromkeys(names, source) | share


def fit_chlamydia(model: Any) -> tuple[Any, dict[str, str]]:
    def lasting(log_years: float) -> Any:
        return model.replace(
            partnership_duration=[np.exp(log_years), model.values["partnership_duration"][1]]
        )

    def prevalence(log_years: float, key: Any) -> Any:
        result = hj.simulate_network(
            lasting(log_years), n=150_000, burn_in=50, years=40, by_year=False, chlamydia=True, key=key
        )
        shares = result.mean("chlamydia_prevalence", (15, 29))
        print(
            f"Casual partnerships of {np.exp(log_years):.2f} years: {shares}",
            surveyed(result).round(3),
            flush=True,
        )
        return shares[:1]

    def simulate(points: np.ndarray, key: Any) -> np.ndarray:
        return np.array([[prevalence(x, key) for (x,) in points[0]]])

    share, low, high = evidence.CHLAMYDIA[0]
    observed = Normal(np.array([share]), np.array([high - low]) / 3.92)
    grid = Grid.between([np.log(0.84)], [np.log(1)], 3)
    (surface,) = grid_search(simulate, [observed], [grid], jax.random.key(2))
    source = (
        f"{COMMAND} chlamydia: casual ones, to chlamydia in women of 15-29 (van Bergen et al. 2005, Sex "
        "Transm Infect 81:17); steady ones are as in STDSIM's input for Kisumu"
    )
    return lasting(surface.best()[0][0]), {"partnership_duration": source}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage", choices=("surveys", "chlamydia"))
    parser.add_argument("--out", type=Path, default=SETTINGS["netherlands-network"])
    options = parser.parse_args()
    model = hj.load("netherlands-network")
    fitted, sources = (fit_surveys if options.stage == "surveys" else fit_chlamydia)(model)
    hj.save(as_preset(model, fitted, sources, {}, model.about.draws_express), options.out)


if __name__ == "__main__":
    main()

"""Fit the `netherlands` preset and its draws.

    python -m experiments.fit_netherlands --reference DIR

It starts from the neutral values in `START`, and never reads the file with waning.
"""

import argparse
import dataclasses
import functools
import time
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import hpvjax as hj
from experiments import dutch_evidence as evidence
from hpvjax.kernels import safe
from hpvjax.population.curves import curve
from hpvjax.presets import SETTINGS
from hpvjax.transmission.bogaards import YOUNGEST_ACTIVE, Bogaards

START = {
    "transmission_probability": 0.75,
    "persistence_probability": 0.15,
    "lesion_progression": 0.05,
    "lesion_clearance": 0.4,
    "immunity_waning": 0.03,
    "hysterectomy_rate": [1e-4, 1e-3, 3e-3, 3e-3, 2e-3],
    "debut_rate": [0.01, 0.05, 0.25, 0.4, 0.3, 0.1],
    "switch_low_to_high": 0.1,
    "switch_high_to_low": 0.4,
    "switch_high_to_very_high": 0.03,
    "switch_very_high_to_high": 0.4,
    "partner_rate_low": 0.3,
    "partner_rate_high": np.repeat([[1.3], [1.5]], 9, 1),
}
MEASURES = ("prevalence", "incidence", *evidence.ABNORMAL_SMEAR)
PRIOR_WIDTH = 2.0
FRAGILE = 68  # so near its threshold that a small step can extinguish it, and with it its gradient

CURVES = (
    "the original model's steady states before and after vaccination (github.com/BirgitSollie/HPV-COMPARE)"
)
ALSO_FITTED_TO = {
    "persistence_probability": "clearance in Bulkmans et al. 2007",
    "lesion_clearance": "clearance in Bulkmans et al. 2007",
    "lesion_progression": "CIN2/3 by type in Sollie et al. 2025 and in all in Aitken et al. 2019",
    "hysterectomy_rate": "the overall rate in Hanstede et al. 2012",
    "debut_rate": "the median age at debut in Rutgers 2017",
    "partner_rate_low": "the mean and spread in Bogaards et al. 2011, eTable 2",
    "partner_rate_high": "the mean and spread in Bogaards et al. 2011, eTable 2",
}


def solve_cases(model: Bogaards, falls: list[evidence.Fall]) -> object:
    """One steady state whose lanes are every type unvaccinated, then each vaccinated case."""
    lanes = np.array([*range(len(model.types)), *(model.types.index(fall.hpv) for fall in falls)])
    by_type = [name for name, parameter in model.PARAMETERS.items() if parameter.axes == ("type",)]
    values = model.values | {name: jnp.asarray(model.values[name])[lanes] for name in by_type}
    cases = dataclasses.replace(model, types=tuple(range(len(lanes))), values=values)
    efficacy = {len(model.types) + i: fall.efficacy for i, fall in enumerate(falls)}
    vaccine = eqx.tree_at(lambda v: v.efficacy, hj.vaccine("bivalent"), efficacy)
    return hj.equilibrium(cases, hj.Vaccination(vaccine, age=10, girls=0.5, boys=0.5), measures=MEASURES)


def curve_misfits(model: Bogaards, result: object, curves: dict, linear: bool) -> Array:
    """Each curve's errors. The standard error is 4% of the peak at the peak, and 0.8% in the tails."""
    keys = list(curves)
    hpv, sex, measure = (np.array(column) for column in zip(*keys, strict=True))
    lanes = np.array([model.types.index(t) for t in hpv])
    ours = jnp.where(
        (measure == "incidence")[:, None], result.incidence[lanes, sex], result.prevalence[lanes, sex]
    )
    ours, theirs = evidence.at_exact_ages(ours), np.array(list(curves.values()))
    peak = theirs.max(1, keepdims=True)
    # The fragile type's level and shape are scored apart, so that dying out is never a way to do well.
    fragile = hpv == FRAGILE
    level = ours[fragile].sum() / theirs[fragile].sum()
    ours = jnp.where(fragile[:, None], safe.divide(ours, level), ours)
    errors = (ours - theirs) / (0.04 * np.sqrt(peak * np.maximum(theirs, 0.04 * peak)))
    return jnp.append(errors, (level - 1) / 0.02 if linear else 2 * jnp.arcsinh(safe.log(level) / 0.02))


def lesion_misfits(model: Bogaards, result: object) -> list[Array]:
    """Clearance, the yield of screening, and each type's share of CIN2/3."""
    women = {state: result.measures[state][: len(model.types), 0] for state in evidence.ABNORMAL_SMEAR}
    population = result.population[0]
    published, width = np.array([(share, high - low) for _, _, share, (low, high) in evidence.CLEARANCE]).T
    lesions = women["cin23"] * population
    prevalence = lesions[:, evidence.SCREENED].sum() / population[evidence.SCREENED].sum()
    found = model.values["treatment_rate"] * prevalence / evidence.SMEARS_PER_YEAR
    shares = lesions[:, 35:61].sum(1) / lesions[:, 35:61].sum()
    listed = np.array([model.types.index(hpv) for hpv in evidence.LESION_SHARES])
    return [
        (evidence.cleared(model, women, population) - published) / (width / 8),
        jnp.log(found / evidence.LESIONS_PER_SMEAR) / 0.1,
        jnp.log(shares[listed] / np.array(list(evidence.LESION_SHARES.values()))) / 0.15,
    ]


def behaviour_misfits(model: Bogaards, population: Array) -> list[Array]:
    """Published summaries of behaviour, and the priors: smooth curves, like sexes, and like types."""
    rates = jnp.stack([curve(model, "partner_rate_low"), *curve(model, "partner_rate_high")])[:, 15:71]
    debut = curve(model, "debut_rate")[:, YOUNGEST_ACTIVE:]
    by_median = debut[:, :5].sum(1) + (evidence.MEDIAN_DEBUT - 17) * debut[:, 5]
    hysterectomy = curve(model, "hysterectomy_rate")
    operations = (hysterectomy * jnp.exp(-jnp.cumsum(hysterectomy)) * population).sum() / population.sum()
    misfits = [
        (rates.mean(1) - np.array([0.3, 1.3, 1.5])) / np.array([0.02, 0.05, 0.05]),
        (rates.var(1) - 0.2**2) / 0.01,
        jnp.log(by_median / np.log(2)) / 0.1,
        jnp.log(operations / evidence.HYSTERECTOMIES) / 0.05,
    ]
    for name in START:
        parameter = model.PARAMETERS[name]
        free = parameter.unconstrain(jnp.asarray(model.values[name]))
        if parameter.axes == ("type",):
            misfits.append((free - free.mean()) / 1.0)
            continue
        misfits.append(jnp.diff(free, 2) / 0.5)
        if parameter.axes[0] == "sex":
            misfits.append((free[0] - free[1]) / 0.7)
    return misfits


def misfits(model: Bogaards, curves: dict, falls: list[evidence.Fall], for_draws: bool = False) -> Array:
    """Every residual. For the draws, a decade of a curve counts as one value, and falls get 1.5 points."""
    result = solve_cases(model, falls)
    women = evidence.at_exact_ages(result.incidence[:, 0]).sum(1)
    before = women[np.array([model.types.index(fall.hpv) for fall in falls])]
    fall_errors = (
        1 - safe.divide(women[len(model.types) :], before) - np.array([fall.value for fall in falls])
    )
    parts = [
        curve_misfits(model, result, curves, for_draws) / (np.sqrt(10) if for_draws else 1),
        fall_errors / (0.015 if for_draws else 0.003),
        *lesion_misfits(model, result),
        *behaviour_misfits(model, result.population[0]),
    ]
    return jnp.where(result.converged.all(), jnp.concatenate([jnp.ravel(part) for part in parts]), 1e4)


def fit(model: Bogaards, curves: dict, falls: list[evidence.Fall], steps: int) -> Bogaards:
    began = time.monotonic()

    def show(step: int, loss: float) -> None:
        if step % 10 == 0:
            print(f"step {step:4}  loss {loss:10.2f}  {time.monotonic() - began:5.0f} s", flush=True)

    search = optax.scale_by_backtracking_linesearch(
        max_backtracking_steps=15, decrease_factor=0.4, increase_factor=3
    )
    return hj.calibrate(
        model.replace(**START),
        jax.jit(functools.partial(misfits, curves=curves, falls=falls)),
        free=list(START),
        optimizer=optax.lbfgs(memory_size=20, linesearch=search),
        steps=steps,
        prior_width=PRIOR_WIDTH,
        rescale_every=25,
        progress=show,
    ).model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", type=Path, required=True, help="the folder that holds dutch-model/")
    parser.add_argument("--out", type=Path, default=SETTINGS["netherlands"])
    parser.add_argument("--steps", type=int, default=250)
    arguments = parser.parse_args()
    curves = evidence.read_curves(arguments.reference)
    falls = evidence.read_falls(arguments.reference, "uptake-50.csv")
    hj.save(fit(hj.load("netherlands"), curves, falls, arguments.steps), arguments.out)


if __name__ == "__main__":
    main()

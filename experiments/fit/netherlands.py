"""Fit the `netherlands` preset and its draws.

    python -m experiments.fit.netherlands --reference DIR

It starts from the neutral values in `START`, and never reads the file with waning.
"""

import argparse
import dataclasses
import functools
import time
from collections.abc import Callable
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from scipy.special import logit

import hpvjax as hj
from experiments.evidence import netherlands as evidence
from experiments.fit.saving import as_preset
from hpvjax.calibration.laplace import jacobian, whitening
from hpvjax.calibration.space import Space
from hpvjax.kernels import safe
from hpvjax.presets import SETTINGS
from hpvjax.transmission.bogaards import YOUNGEST_ACTIVE, Bogaards
from hpvjax.transmission.results import Result

START = {
    "transmission_probability": 0.75,
    "persistence_probability": 0.15,
    "cin1_progression": 0.05,
    "lesion_regression": 0.4,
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
FRAGILE = 68  # so near its threshold that a small step would extinguish it, and with it its gradient

FALL_ERROR = 0.003
DRAWS = 200

DRAWS_EXPRESS = (
    "How far the fitted parameters can move while the model still reproduces the original model's output "
    "and the published summaries. They are the Laplace approximation to the fit, taking each decade of a "
    "curve as one value known to 4% of its peak (0.8% in the tails), each effect of vaccination as known "
    "to 1.5 points, and clearance as known within its published intervals. They leave out the sampling "
    "error of the studies behind the original model, the published parameters, vaccine efficacy and the "
    "model's structure, so real uncertainty is wider."
)
FITTED_TO = (
    "python -m experiments.fit.netherlands, to output of the original model (not observations) before and"
    " after vaccination, from github.com/BirgitSollie/HPV-COMPARE"
)
ALSO_FITTED_TO = {
    "persistence_probability": "clearance in Bulkmans et al. 2007",
    "lesion_regression": "clearance in Bulkmans et al. 2007",
    "cin1_progression": "CIN2/3 by type in Sollie et al. 2025 and in all in Aitken et al. 2019",
    "hysterectomy_rate": "the overall rate in Hanstede et al. 2012",
    "debut_rate": "the median age at debut in Rutgers 2017",
    "partner_rate_low": "the mean and spread in Bogaards et al. 2011, eTable 2",
    "partner_rate_high": "the mean and spread in Bogaards et al. 2011, eTable 2",
}


def in_lanes(model: Bogaards, lanes: np.ndarray) -> Bogaards:
    """The model with some of its types, or some of them several times, numbered from zero."""
    by_type = [name for name, parameter in model.PARAMETERS.items() if parameter.axes == ("type",)]
    values = model.values | {name: jnp.asarray(model.values[name])[lanes] for name in by_type}
    return dataclasses.replace(model, types=tuple(range(len(lanes))), values=values)


def solve_cases(model: Bogaards, falls: list[evidence.Fall]) -> Result:
    """One steady state whose lanes are every type unvaccinated, then each vaccinated case."""
    cases = in_lanes(
        model, np.array([*range(len(model.types)), *(model.types.index(fall.hpv) for fall in falls)])
    )
    efficacy = {len(model.types) + i: fall.efficacy for i, fall in enumerate(falls)}
    vaccine = eqx.tree_at(lambda v: v.efficacy, hj.vaccine("bivalent"), efficacy)
    return hj.equilibrium(cases, hj.Vaccination(vaccine, age=10, girls=0.5, boys=0.5), measures=MEASURES)


def curve_misfits(model: Bogaards, result: Result, curves: dict) -> Array:
    """Each curve's errors. A decade counts as one value, known to 4% of the peak, or 0.8% in the tails."""
    keys = list(curves)
    hpv, sex, measure = (np.array(column) for column in zip(*keys, strict=True))
    lanes = np.array([model.types.index(t) for t in hpv])
    ours = jnp.where(
        (measure == "incidence")[:, None], result.incidence[lanes, sex], result.prevalence[lanes, sex]
    )
    ours, theirs = evidence.at_exact_ages(ours), np.array(list(curves.values()))
    peak = theirs.max(1, keepdims=True)
    return (ours - theirs) / (0.04 * np.sqrt(peak * np.maximum(theirs, 0.04 * peak)) * np.sqrt(10))


def lesion_misfits(model: Bogaards, result: Result) -> list[Array]:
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
        (evidence.cleared(model, women, population) - published) / (width / (2 * 1.96)),
        jnp.log(found / evidence.LESIONS_PER_SMEAR) / 0.1,
        jnp.log(shares[listed] / np.array(list(evidence.LESION_SHARES.values()))) / 0.15,
    ]


def behaviour_misfits(model: Bogaards, population: Array) -> list[Array]:
    """Published summaries of behaviour, and the priors: smooth curves, like sexes, and like types."""
    rates = jnp.stack([model.curve("partner_rate_low"), *model.curve("partner_rate_high")])[:, 15:71]
    debut = model.curve("debut_rate")[:, YOUNGEST_ACTIVE:]
    by_median = debut[:, :5].sum(1) + (evidence.MEDIAN_DEBUT - 17) * debut[:, 5]
    hysterectomy = model.curve("hysterectomy_rate")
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


def above_threshold(stand_in: Bogaards) -> Bogaards:
    """The model in which the fragile type has a reproduction number of one plus its stand-in's β.

    The number is proportional to β, so fitting this margin in place of β keeps the type alive at every step.
    """
    lane = stand_in.types.index(FRAGILE)
    margin = stand_in.values["transmission_probability"][lane]
    alone = in_lanes(stand_in, np.array([lane]))
    return stand_in.replace(
        transmission_probability={FRAGILE: margin * (1 + margin) / hj.reproduction_number(alone)[0]}
    )


def misfits(stand_in: Bogaards, curves: dict, falls: list[evidence.Fall]) -> Array:
    """Every residual: the curves first, then the falls, then clearance and the rest."""
    model = above_threshold(stand_in)
    result = solve_cases(model, falls)
    women = evidence.at_exact_ages(result.incidence[:, 0]).sum(1)
    before = women[np.array([model.types.index(fall.hpv) for fall in falls])]
    fall_errors = (
        1 - safe.divide(women[len(model.types) :], before) - np.array([fall.value for fall in falls])
    )
    parts = [
        curve_misfits(model, result, curves),
        fall_errors / FALL_ERROR,
        *lesion_misfits(model, result),
        *behaviour_misfits(model, result.population[0]),
    ]
    return jnp.where(result.converged.all(), jnp.concatenate([jnp.ravel(part) for part in parts]), 1e4)


def fit(start: Bogaards, residuals: Callable[[Bogaards], Array], steps: int) -> Bogaards:
    began = time.monotonic()

    def show(_: str, step: int, loss: float) -> None:
        if step % 10 == 0:
            print(f"step {step:4}  loss {loss:10.2f}  {time.monotonic() - began:5.0f} s", flush=True)

    search = optax.scale_by_backtracking_linesearch(
        max_backtracking_steps=12, decrease_factor=0.4, increase_factor=3
    )
    optimizer = optax.lbfgs(memory_size=20, linesearch=search)
    options = {"max_steps": steps, "prior_width": PRIOR_WIDTH, "rescale_every": 25, "draws": 0}
    return hj.calibrate(start, residuals, list(START), optimizer, progress=show, **options).model


def draw_offsets(stand_in: Bogaards, residuals: Callable[[Bogaards], Array], curves: int, falls: int) -> dict:
    """The Laplace approximation under the looser errors that `DRAWS_EXPRESS` states."""
    space = Space(stand_in, list(START))
    slopes = np.array(jacobian(lambda x: residuals(space.model(x)), jnp.zeros(space.size)))
    points = curves * len(evidence.AGES)
    slopes[points : points + falls] *= FALL_ERROR / 0.015
    root = whitening(np.concatenate([slopes, np.eye(space.size) / PRIOR_WIDTH]))
    vectors = np.asarray(jax.random.normal(jax.random.key(0), (DRAWS // 2, space.size))) @ root.T
    vectors = np.concatenate([vectors, -vectors]).astype(np.float32)
    offsets = {name: np.asarray(x, float) for name, x in space.split(vectors).items()}
    fragile = [
        above_threshold(space.model(x)).values["transmission_probability"] for x in (0 * vectors[0], *vectors)
    ]
    offsets["transmission_probability"] = logit(np.array(fragile[1:], float)) - logit(
        np.array(fragile[0], float)
    )
    return {name: x.round(3) + 0.0 for name, x in offsets.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", type=Path, required=True, help="the folder that holds dutch-model/")
    parser.add_argument("--out", type=Path, default=SETTINGS["netherlands"])
    parser.add_argument("--steps", type=int, default=300)
    arguments = parser.parse_args()
    curves = evidence.read_curves(arguments.reference)
    falls = evidence.read_falls(arguments.reference, "uptake-50.csv")
    residuals = jax.jit(functools.partial(misfits, curves=curves, falls=falls))
    preset = hj.load("netherlands")
    start = preset.replace(**START).replace(transmission_probability={FRAGILE: 0.05})
    stand_in = fit(start, residuals, arguments.steps)
    offsets = draw_offsets(stand_in, residuals, len(curves), len(falls))
    sources = {name: "; ".join(filter(None, [FITTED_TO, ALSO_FITTED_TO.get(name)])) for name in START}
    hj.save(as_preset(preset, above_threshold(stand_in), sources, offsets, DRAWS_EXPRESS), arguments.out)


if __name__ == "__main__":
    main()

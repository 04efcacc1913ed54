"""Calibrate the Italian model in its paper's two steps, from many starts at once, and write its preset.

python -m experiments.fit_italy
"""

import argparse
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.scipy.special import xlogy
from scipy.optimize import least_squares
from scipy.special import logit
from scipy.stats import qmc

import hpvjax as hj
from experiments.fitted import as_preset
from hpvjax.population.debut import YOUNGEST, hernes_log_survival
from hpvjax.presets import SETTINGS

# Table S3, as far as it survives. The first step fits the first six; β is to women and to men.
PUBLISHED_BOUNDS = {
    "β to women": (0, 1),
    "β to men": (0, 1),
    "age_mixing": (0, 1),
    "class_mixing": (0, 1),
    "immune_share": (0, 1),
    "duration": (0.5, 2.4),
    "infection_progression": (0.02, 0.099),
    "cin1_regression": (0.099, 2.564),
    "cin1_progression": (0.02, 0.675),
    "cin2_regression": (0.018, 1.095),
    "cin2_to_cin1": (0.117, 0.278),
}
ASSUMED_BOUNDS = {
    "cin2_progression": (0.02, 0.7),
    "cin3_regression": (0.005, 0.4),
    "cin3_to_cin2": (0.005, 0.3),
    "cin3_progression": (0.01, 0.5),
    "invasion_rate": (0.005, 0.3),
}
BOUNDS = PUBLISHED_BOUNDS | ASSUMED_BOUNDS
LOW, HIGH = np.array(list(BOUNDS.values()), np.float32).T
FIRST_STEP = np.arange(len(BOUNDS)) < 6

# (youngest, oldest, women tested, share with HPV16). HPV18 adds a sixth, as in Giorgi Rossi et al. 2010.
PREVALENCE = [
    (18, 26, 1094, 0.187 * 0.309),  # Giambi et al. 2013, BMC Infect Dis 13:74
    (25, 39, 1013 * 15 / 46, 0.135 * 0.326),  # Ronco et al. 2005, Eur J Cancer 41:297, spread evenly over age
    (40, 44, 1013 * 5 / 46, 0.115 * 0.326),
    (45, 70, 1013 * 26 / 46, 0.05 * 0.326),
    (25, 65, 3817, 0.03),  # Giorgi Rossi et al. 2010, BMC Infect Dis 10:214
]
WITH_HPV18 = 3.5 / 3
# IARC, Cancer Incidence in Five Continents X, 33 registries in 2003-2007: from 15-19 to 80-84
CASES = np.array([3, 10, 73, 227, 418, 513, 459, 400, 394, 383, 350, 391, 365, 292])
THOUSAND_YEARS = np.array(
    [2406, 2681, 3381, 4073, 4263, 4083, 3615, 3393, 3446, 3143, 3147, 2890, 2596, 2048]
)
CANCER_SHARE = 0.75  # of 16 and 18: between squamous and glandular cancers in Giorgi Rossi et al. 2012

CANDIDATES, STARTS, KEPT, STEPS = 1024, 128, 50, 150
FITTED_TO = (
    "python -m experiments.fit_italy, to prevalence in Giambi et al. 2013, Ronco et al. 2005 and Giorgi "
    "Rossi et al. 2010, and to cancer in IARC's Cancer Incidence in Five Continents X"
)
DEBUT_FITTED_TO = (
    "python -m experiments.fit_italy, to students' debut in Panatto et al. 2012, BMC Public Health 12:623, "
    "assuming that 97% make their debut by 35"
)
DRAWS_EXPRESS = (
    f"The {KEPT} best of {STARTS} fits from different starts, as in the paper. They show which values fit "
    "about equally well. They are not a posterior, and leave out sampling error and every assumed value."
)


def fit_debut(share_begun: float) -> np.ndarray:
    """Hernes' K, H and 1 − p₀ from a survey's summary. Its unknown ages thin out exponentially."""
    ages = np.linspace(14, 25, 45)

    def misfits(free: np.ndarray) -> np.ndarray:
        def begun(age: Any) -> np.ndarray:
            return -np.expm1(hernes_log_survival(np.asarray(age) - YOUNGEST, *np.exp(free[:3])))

        weights = np.exp(-ages / np.exp(free[3]))
        share = np.average(begun(ages), weights=weights)
        quartiles = [
            np.average(begun(np.minimum(ages, x + 0.5)), weights=weights) / share for x in (15, 16, 17)
        ]
        return np.array(
            [*np.subtract(quartiles, (0.25, 0.5, 0.75)) / 5, share - share_begun, begun(35) - 0.97]
        )

    with jax.enable_x64(True):
        return np.exp(least_squares(misfits, np.log([1.2, 0.1, 0.002, 5]), bounds=(-12, [3, 0, -2, 4])).x[:3])


def with_values(model: Any, place: Any) -> Any:
    """The model at a place in the unit cube of the bounds."""
    p = dict(zip(BOUNDS, LOW + (HIGH - LOW) * place, strict=True))
    transmission = jnp.stack([p.pop("β to women"), p.pop("β to men")])
    return model.replace(transmission_probability=transmission, clearance_rate=1 / p.pop("duration"), **p)


def predictions(model: Any) -> tuple[Array, Array]:
    """The expected positives before screening, and the expected cancers of 2003-2007."""
    result = hj.project(model, None, 13, from_year=1995, measures=("prevalence", "cancer_incidence"))
    positives = [n * result.mean("prevalence", (a, b))[0, 0, 0] for a, b, n, _ in PREVALENCE]
    rates = [result.mean("cancer_incidence", (a, a + 4))[8:, 0, 0].mean() for a in range(15, 85, 5)]
    sound = jnp.where(result.converged.all(), 1, jnp.nan)
    return sound * jnp.stack(positives), jnp.stack(rates) * 1000 * THOUSAND_YEARS


def deviances(model: Any) -> Array:
    """Poisson deviances of prevalence and of cancer."""
    observed = np.array([n * share * WITH_HPV18 for _, _, n, share in PREVALENCE]), CANCER_SHARE * CASES
    pairs = zip(observed, predictions(model), strict=True)
    return jnp.stack([2 * (xlogy(y, y / (mean + 1e-6)) - y + mean).sum() for y, mean in pairs])


def fit(model: Any) -> tuple[np.ndarray, np.ndarray]:
    """The places that the starts end at, and their deviances, the best first."""

    def loss(free: Array, weights: Array) -> tuple[Array, Array]:
        both = deviances(with_values(model, jax.nn.sigmoid(free)))
        return jnp.log1p((weights * both).sum()), both  # the logarithm evens out the starts' gradients

    slopes = jax.jit(jax.vmap(jax.grad(loss, has_aux=True), (0, None)))

    def descend(free: np.ndarray, weights: Array, moving: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        optimizer = optax.adam(optax.cosine_decay_schedule(0.15, STEPS, 0.05), b2=0.95)
        state, best, lowest = optimizer.init(free), free, np.full((len(free), 2), 1e30)
        for step in range(STEPS):
            gradient, both = map(np.asarray, slopes(free, weights))
            better = (both @ weights < lowest @ weights)[:, None]
            best, lowest = np.where(better, free, best), np.where(better, both, lowest)
            updates, state = optimizer.update(np.nan_to_num(gradient) * moving, state)
            free = np.where(np.isfinite(both[:, :1]), free + np.asarray(updates), best)
            if step % 25 == 0:
                print(f"step {step:3}: median deviances {np.median(lowest, 0).round(1)}", flush=True)
        return best, lowest

    # Below the threshold of persistence there is no gradient, so begin with the most promising candidates.
    prevalence, both = np.array([1, 0], np.float32), np.ones(2, np.float32)
    free = logit(qmc.LatinHypercube(len(BOUNDS), rng=0).random(CANDIDATES)).astype(np.float32)
    first = np.concatenate([slopes(x, prevalence)[1][:, 0] for x in np.split(free, CANDIDATES // STARTS)])
    free, _ = descend(free[np.argsort(first)[:STARTS]], prevalence, FIRST_STEP)
    free, lowest = descend(free, both, ~FIRST_STEP)
    order = np.argsort(lowest.sum(1))
    return np.asarray(jax.nn.sigmoid(free[order])), lowest[order]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=SETTINGS["italy"])
    preset = hj.load("italy")
    names = ("debut_imitation", "debut_decline", "debut_initial")
    debut = dict(zip(names, np.transpose([fit_debut(0.55), fit_debut(0.53)]), strict=True))
    model, out = preset.replace(**debut), parser.parse_args().out

    places, lowest = fit(model)
    print(f"Deviances (prevalence, cancer): best {lowest[0].round(1)}, last kept {lowest[KEPT - 1].round(1)}")
    kept = [with_values(model, place) for place in places[:KEPT]]
    fitted = [
        "transmission_probability",
        "clearance_rate",
        *(name for name in BOUNDS if name in model.values),
    ]
    free = {
        k: np.array([model.PARAMETERS[k].unconstrain(jnp.asarray(m.values[k])) for m in kept]) for k in fitted
    }
    sources = dict.fromkeys(fitted, FITTED_TO) | dict.fromkeys(debut, DEBUT_FITTED_TO)
    hj.save(as_preset(preset, kept[0], sources, {k: x - x[0] for k, x in free.items()}, DRAWS_EXPRESS), out)


if __name__ == "__main__":
    main()

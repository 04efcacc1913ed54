"""Fit the `netherlands` preset's progression to cancer, through the derivatives of `expected_cohort`.

    python -m experiments.fit.cancer

It starts from the neutral values in `START`, and sees no result with vaccination. Run it again after
`experiments.fit.netherlands`.
"""

import argparse
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array
from scipy.optimize import least_squares

import hpvjax as hj
from experiments.evidence import cancer as evidence
from experiments.fit.saving import as_preset
from experiments.markdown import table
from hpvjax.calibration.laplace import jacobian
from hpvjax.calibration.space import Space
from hpvjax.presets import SETTINGS

# name -> its starting value, and the width of a normal prior around that on the unconstrained scale
START = {
    "cin3_onset": (0.04, 2.0),
    "cin3_onset_multiplier": (1.0, 2.0),
    "cin3_progression": (0.3, 1.0),
    "cin3_progression_rise": (0.1, 1.0),
    "cin3_regression": (0.05, 1.0),
    "cin3_regression_fall": (0.5, 1.0),
    "cancer_progression": (0.2, 1.0),
    "symptom_rate": ([0.1, 0.7], 0.7),
    "high_grade_share": ([0.05, 0.2, 0.6, 0.8], 0.5),
}
FITTED_TO = (
    "python -m experiments.fit.cancer, to the Netherlands Cancer Registry's cancers by age and stage, their"
    " types in Sollie et al. 2025, the yield of cytology in Aitken et al. 2019, and the time from CIN2/3 to"
    " cancer in Vink et al. 2013"
)


def tied(model: Any) -> Any:
    """The model with a multiplier of one for HPV16, and one shared by the types counted together."""
    others = model.values["cin3_onset_multiplier"][model.types.index(evidence.OTHER_TYPES[0])]
    return model.replace(cin3_onset_multiplier={16: 1.0, **dict.fromkeys(evidence.OTHER_TYPES, others)})


def fit(preset: Any) -> tuple[Any, np.ndarray]:
    """The fitted model, and its value for each figure."""
    space = Space(preset.replace(**{name: value for name, (value, _) in START.items()}), list(START))
    widths = np.concatenate([np.full(shape, START[name][1]).ravel() for name, shape in space.shapes.items()])
    published = np.array([figure.published for figure in evidence.FIGURES.values()])
    weights = np.array([1 / figure.error if figure.error else 0 for figure in evidence.FIGURES.values()])
    before = hj.equilibrium(preset, measures=("force_of_infection", "cin2plus_incidence"))

    @jax.jit
    def figures(x: Array) -> Array:
        return evidence.figures(tied(space.model(x)), before)

    def residuals(x: np.ndarray) -> np.ndarray:
        return np.concatenate([weights * np.log(figures(x) / published), x / widths])

    def slopes(x: np.ndarray) -> np.ndarray:
        return np.vstack([(weights / figures(x))[:, None] * jacobian(figures, x), np.diag(1 / widths)])

    best = least_squares(residuals, np.zeros(space.size), slopes, ftol=1e-4, max_nfev=60, verbose=2)
    if not best.success:
        raise SystemExit(f"the fit failed: {best.message}")
    return tied(space.model(best.x)), np.asarray(figures(best.x))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=SETTINGS["netherlands"])
    out, preset = parser.parse_args().out, hj.load("netherlands")
    fitted, values = fit(preset)
    rows = (
        (name, f"{x.published:.3g}", f"{ours:.3g}")
        for (name, x), ours in zip(evidence.FIGURES.items(), values, strict=True)
    )
    print(table(("Figure", "Published", "Model"), rows))
    hj.save(as_preset(preset, fitted, dict.fromkeys(START, FITTED_TO), {}, preset.about.draws_express), out)


if __name__ == "__main__":
    main()

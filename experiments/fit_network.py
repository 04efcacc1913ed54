"""Fit transmission and immunity in the network model, by the method of Matthijsse et al. 2015.

    python -m experiments.fit_network --reference DIR shapes 0.25   # and 0.5 and 1; 2 and 4 with --rounds 1
    python -m experiments.fit_network --reference DIR refine weibull   # and none, exponential, falling
    python -m experiments.fit_network --reference DIR optax
    python -m experiments.fit_network --reference DIR preset

`shapes` searches every form of immunity for one Weibull shape of infection. `refine` takes the best of a
scenario to a larger population and fits the metamodel. `optax` sets the gradient fit beside a grid search.
`preset` writes the Weibull optimum and its accepted draws into the preset. Each stage takes a few minutes,
and keeps its figures in the file `--fits` for the next and for `reproduce_network`.
"""

import argparse
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import expit, logit

import hpvjax as hj
from experiments import network_evidence as evidence
from experiments.fitted import as_preset
from hpvjax.calibration.descent import descend
from hpvjax.calibration.grid import Grid, Surface, grid_search
from hpvjax.calibration.metamodel import Metamodel, accepted, fit_metamodel
from hpvjax.network.matthijsse import INFECTION
from hpvjax.presets import SETTINGS

FITS = Path(__file__).with_name("network_fits.json")
SHAPES = (0.25, 0.5, 1.0, 2.0, 4.0)
PAPER_SHAPE = 0.5
WOMEN, MEN = np.array([0.575, 0.73]), np.array([2.1, 1.07])  # scales of infection at the paper's shape
ROUGHLY = dict(zip(SHAPES, (0.2, 0.1, 0.1, 0.1, 0.1), strict=True))  # transmission, to centre the first grid
SMALL = {"n": 30_000, "burn_in": 50, "years": 30, "chunk_size": 48}
LARGE = {"n": 100_000, "burn_in": 45, "years": 45}
MIDDLING = {"n": 50_000, "burn_in": 45, "years": 35, "chunk_size": 50}
DRAWS = 200


class Form(NamedTuple):
    """A natural history. `immunity` is a Weibull shape, "none", or "falling" susceptibility."""

    infection: float
    immunity: float | str

    def values(self, hpv: int, points: np.ndarray) -> dict[str, np.ndarray]:
        """One type's parameters at each point. At any shape, women keep their mean and men their median."""
        power, lasting = 1 / self.infection, not isinstance(self.immunity, str)
        values = {
            "transmission_probability": expit(points[:, 0]),
            "infection_shape": self.infection,
            "infection_scale_women": WOMEN[hpv] * math.gamma(1 + 1 / PAPER_SHAPE) / math.gamma(1 + power),
            "infection_scale_men": MEN[hpv] * math.log(2) ** (1 / PAPER_SHAPE - power),
            "immunity_shape": self.immunity if lasting else 1,
            "immunity_scale": np.exp(points[:, -1]) if lasting else 0,
            "susceptibility_loss": expit(points[:, -1]) if self.immunity == "falling" else 0,
        }
        return {name: np.broadcast_to(x, len(points)).astype(float) for name, x in values.items()}

    def grid(self, size: int) -> Grid:
        """The first grid. It leans as the valley does, since more immunity needs more transmission."""
        middle = logit(ROUGHLY[self.infection])
        if self.immunity == "none":
            return Grid(np.array([middle - 0.8]), np.array([[0.8]]), size)
        centre, reach = (0, 2) if self.immunity == "falling" else (np.log(4), 2.5)
        return Grid(np.array([middle, centre]), np.array([[0.7, 0], [0.6, reach]]), size)


def batch(model: Any, forms: Sequence[Form], points: np.ndarray) -> Any:
    """The models at points [problem, point, parameter]. Problems alternate between HPV16 and HPV18."""
    each = [form.values(index % 2, x) for index, (form, x) in enumerate(zip(forms, points, strict=True))]
    values = {
        name: np.stack([np.concatenate([x[name] for x in each[hpv::2]]) for hpv in (0, 1)], 1)
        for name in each[0]
    }
    size = len(values["infection_shape"])
    return jax.tree.map(lambda x: np.broadcast_to(x, (size, *np.shape(x))), model).replace(**values)


def simulator(model: Any, forms: Sequence[Form], scale: dict[str, int]) -> Any:
    def simulate(points: np.ndarray, key: Any) -> np.ndarray:
        result = hj.simulate_network(
            batch(model, forms, points), key=key, by_year=False, detailed=False, **scale
        )
        by_pair = evidence.in_bands(result).reshape(len(forms) // 2, points.shape[1], 2, -1)
        return by_pair.swapaxes(1, 2).reshape(*points.shape[:2], -1)

    return simulate


def scenario_of(form: Form) -> str:
    return form.immunity if isinstance(form.immunity, str) else "exponential" if form == (1, 1) else "weibull"


def shapes(model: Any, studies: list, infection: float, rounds: int) -> list[dict[str, Any]]:
    rows = []
    for kinds, size in (([*SHAPES, "falling"], 4), (["none"], 9)):
        forms = [Form(infection, kind) for kind in kinds for _ in studies]
        grids, sizes = [form.grid(size) for form in forms], [size] * min(rounds - 1, 2 if size < 9 else 1)
        surfaces = grid_search(
            simulator(model, forms, SMALL), studies * len(kinds), grids, jax.random.key(3), sizes
        )
        for index, (form, surface) in enumerate(zip(forms, surfaces, strict=True)):
            point, deviance = surface.best()
            rows.append(
                {
                    "hpv": index % 2,
                    "form": form,
                    "deviance": deviance,
                    "point": point,
                    "axes": surface.closer(5).axes,
                }
            )
            print(
                model.types[index % 2],
                *form,
                f"deviance {deviance:.1f} at {expit(point[0]):.3f}, {np.exp(point[-1]):.2f}",
            )
    return rows


def best_rows(fits: dict[str, Any], scenario: str) -> list[dict[str, Any]]:
    rows = [row for name in fits if name.startswith("shapes") for row in fits[name]]
    rows = [row for row in rows if scenario_of(Form(*row["form"])) == scenario]
    return [
        min((row for row in rows if row["hpv"] == hpv), key=lambda row: row["deviance"]) for hpv in (0, 1)
    ]


def summarise(surface: Surface) -> dict[str, Any]:
    """The metamodel's figures, or where it has no optimum the best place in the grid, with the reason."""
    try:
        return fit_metamodel(surface.grid.points, surface.deviance)._asdict()
    except hj.ConvergenceError as error:
        optimum, deviance = surface.best()
        return {"optimum": optimum, "deviance": deviance, "failed": str(error)}


def metamodel(row: dict[str, Any]) -> Metamodel:
    return Metamodel(*(np.array(row[name]) for name in Metamodel._fields))


def refine(model: Any, studies: list, starts: list[dict[str, Any]]) -> list[dict[str, Any]]:
    forms = [Form(*row["form"]) for row in starts]
    size = 4 if len(starts[0]["point"]) > 1 else 16
    grids = [Grid(np.array(row["point"]), 2 * np.array(row["axes"]), size) for row in starts]
    surfaces = grid_search(simulator(model, forms, LARGE), studies, grids, jax.random.key(4), [size])
    rows = [{"form": form, **summarise(surface)} for form, surface in zip(forms, surfaces, strict=True)]
    print(*rows, sep="\n")
    return rows


def optax_fit(model: Any, studies: list, optima: list[dict[str, Any]]) -> dict[str, Any]:
    """HPV16 from the same box, in populations of one size: by three grids, and by descent from its middle."""
    forms, reference = [Form(*optima[0]["form"])] * 2, metamodel(optima[0])
    # The second type is left uninfected.
    both = simulator(model, forms, MIDDLING)

    def simulate(points: np.ndarray, key: Any) -> np.ndarray:
        return both(np.stack([points, np.full_like(points, -20)]), key)[0]

    grid = forms[0].grid(5)
    (surface,) = grid_search(
        lambda x, key: simulate(x[0], key)[None], studies[:1], [grid], jax.random.key(5), [5, 5]
    )
    fit = descend(simulate, studies[0], grid.centre, jax.random.key(6))
    found = {
        "grid": {
            "runs": 75,
            "optimum": (optimum := summarise(surface)["optimum"]),
            "distance": reference.distance(optimum),
        },
        "optax": {"runs": fit.runs, "optimum": fit.optimum, "distance": reference.distance(fit.optimum)},
        "path": [reference.distance(x) for x in fit.path],
        "converged": fit.converged,
    }
    print(found)
    return found


def preset(model: Any, studies: list, optima: list[dict[str, Any]]) -> Any:
    """The optimum, with `DRAWS` accepted draws for each type."""
    forms, quadratics = [Form(*row["form"]) for row in optima], [metamodel(row) for row in optima]
    keys = jax.random.split(jax.random.key(7), 3)
    # Most of the box of intervals lies far from the valley, so only the rest is simulated.
    boxes = [x.candidates(100 * DRAWS, key) for x, key in zip(quadratics, keys, strict=False)]
    near = [
        [x.optimum, *(point for point in box if x.distance(point) < 3.5)]
        for x, box in zip(quadratics, boxes, strict=True)
    ]
    points = np.array([x[: 7 * DRAWS // 4] for x in near])
    predicted = simulator(model, forms, MIDDLING)(points, keys[2])
    kept = [
        x[1:][accepted(study, y[0], y[1:], 2)] - x[0]
        for x, y, study in zip(points, predicted, studies, strict=True)
    ]
    print("Accepted:", [len(x) for x in kept], "of", points.shape[1] - 1)
    offsets = np.stack([x[: min(DRAWS, *map(len, kept))] for x in kept], 1)
    fitted = batch(model, forms, points[:, :1])
    fitted = model.replace(**{name: fitted.values[name][0] for name in INFECTION})
    source = (
        "python -m experiments.fit_network, to women's prevalence in output of the Dutch compartmental "
        "model (not observations) from github.com/BirgitSollie/HPV-COMPARE, with the sample sizes of "
        "Matthijsse et al. 2015"
    )
    names = ("transmission_probability", "infection_shape", "immunity_shape", "immunity_scale")
    held = (
        "python -m experiments.fit_network: at the fitted shape, it keeps the {} implied by Matthijsse et "
        "al. 2015"
    )
    sources = dict.fromkeys(names, source) | {
        "infection_scale_women": held.format("mean"),
        "infection_scale_men": held.format("median"),
    }
    express = (
        "transmission probabilities and durations of immunity whose prevalence by age a study of 24,000 "
        "women could not tell from the best fit. They leave out all doubt about behaviour and about the "
        "shapes of the durations."
    )
    draws = {"transmission_probability": offsets[..., 0], "immunity_scale": offsets[..., 1]}
    return as_preset(model, fitted, sources, draws, express)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("stage", choices=("shapes", "refine", "optax", "preset"))
    parser.add_argument("which", nargs="?")
    parser.add_argument("--reference", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=3, help="the grids for each pair of shapes")
    parser.add_argument("--fits", type=Path, default=FITS)
    parser.add_argument("--out", type=Path, default=SETTINGS["netherlands-network"])
    options = parser.parse_args()
    model, studies = hj.load("netherlands-network"), evidence.stand_in(options.reference)
    fits = json.loads(options.fits.read_text()) if options.fits.exists() else {}
    if options.stage == "shapes":
        fits[f"shapes {float(options.which):g}"] = shapes(
            model, studies, float(options.which), options.rounds
        )
    elif options.stage == "refine":
        fits[options.which] = refine(model, studies, best_rows(fits, options.which))
    elif options.stage == "optax":
        fits["optax"] = optax_fit(model, studies, fits["weibull"])
    else:
        hj.save(preset(model, studies, fits["weibull"]), options.out)
    lines = (
        f"{json.dumps(name)}: {json.dumps(x, default=lambda y: y.round(6).tolist())}"
        for name, x in fits.items()
    )
    options.fits.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()

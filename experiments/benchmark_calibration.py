"""Time to the same loss with 28 free parameters, beside searches without gradients; and a gradient's memory.

    python -m experiments.benchmark_calibration [search] [memory]

Every method starts from the preset, minimises the same loss on the same compiled model, and has every core.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable

import jax
import numpy as np
import optax
import optuna
from scipy.optimize import differential_evolution

from experiments.measuring import print_row, run_command, timed
from experiments.planted import netherlands
from hpvjax.batching import map_batch

BOX = 1.0  # the searches look this far from the start; the planted values lie within 0.6
CLOSE = 1.0  # a loss within this of the least is the same
BATCH = 4  # trials that TPE proposes at once, so that the cores are busy
Losses = Callable[[np.ndarray], np.ndarray]

_GRADIENT = """
import jax, hpvjax as hj
model, girls = hj.load("netherlands"), hj.Vaccination(hj.vaccine("bivalent"), age=12, girls=0.6)
slopes = jax.jit(jax.grad(lambda model: hj.project(model, girls, years=100).prevalence.mean()))(model)
assert all(jax.numpy.isfinite(x).all() for x in jax.tree.leaves(slopes))
"""


class OutOfTime(Exception):
    """Ends a search."""


def evolution(losses: Losses, size: int, members: int) -> None:
    options = {"popsize": members, "polish": False, "tol": 0, "maxiter": 10**9, "updating": "deferred"}
    bounds = [(-BOX, BOX)] * size
    differential_evolution(
        lambda x: losses(x.T), bounds, x0=np.zeros(size), vectorized=True, rng=0, **options
    )


def tpe(losses: Losses, size: int) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.enqueue_trial({str(i): 0.0 for i in range(size)})
    while True:
        trials = [study.ask() for _ in range(BATCH)]
        points = np.array([[trial.suggest_float(str(i), -BOX, BOX) for i in range(size)] for trial in trials])
        for trial, loss in zip(trials, losses(points), strict=True):
            study.tell(trial, float(loss))


def race(
    search: Callable[[Losses], None], losses: Losses, goal: float, limit: float
) -> tuple[float, float, int]:
    """Seconds, the least loss and the number of evaluations, on reaching the goal or the limit."""
    began, seen = time.perf_counter(), []

    def watched(points: np.ndarray) -> np.ndarray:
        seen.extend(found := losses(points))
        if min(seen) <= goal or time.perf_counter() - began > limit:
            raise OutOfTime
        return found

    try:
        search(watched)
    except OutOfTime:
        return time.perf_counter() - began, min(seen), len(seen)
    raise SystemExit("a search stopped by itself")


def searches(ratio: float) -> None:
    began = time.perf_counter()
    study = netherlands()
    targets, compiling = study.observe(0), time.perf_counter() - began
    ours, fit = timed(lambda: study.fit(targets)), study.fit(targets)
    objective, size = jax.device_put(study.objective(targets)), study.space.size
    loss = jax.jit(lambda x, objective: objective.loss(x))

    def losses(points: np.ndarray) -> np.ndarray:
        return np.nan_to_num(map_batch(loss, points.astype(np.float32), objective), nan=1e9)

    alone = timed(lambda: losses(np.zeros((1, size))))
    print(f"The loss starts at {fit.losses[0, 0]:,.0f}, and takes {1000 * alone.run:.0f} ms.")
    print_row("Method", "Seconds", "Loss reached", "Work", "Compiling or loading, s")
    work = f"{len(fit.losses) - 1} steps"
    print_row("Gauss-Newton", f"{ours.run:.2f}", f"{fit.loss:,.1f}", work, f"{compiling + ours.compile:.0f}")
    lbfgs, fits = optax.lbfgs(), []
    took = timed(lambda: fits.append(study.fit(targets, lbfgs, rescale_every=10)), repeats=1)
    work = f"{len(fits[0].losses)} steps"
    print_row(
        "Optax L-BFGS, rescaled", f"{took.run:.2f}", f"{fits[0].loss:,.1f}", work, f"{took.compile:.0f}"
    )
    rivals = {
        "Differential evolution, 420 members (the default)": lambda f: evolution(f, size, 15),
        "Differential evolution, 56 members": lambda f: evolution(f, size, 2),
        "Optuna's TPE": lambda f: tpe(f, size),
    }
    for name, search in rivals.items():
        seconds, least, count = race(search, losses, fit.loss + CLOSE, ratio * ours.run)
        print_row(name, f"{seconds:.0f}", f"{least:,.1f}", f"{count:,} losses", f"{alone.compile:.0f}")


def memory() -> None:
    with tempfile.TemporaryDirectory() as cache:
        seconds, peak = run_command([sys.executable, "-c", _GRADIENT], JAX_COMPILATION_CACHE_DIR=cache)
    print(
        f"Gradient of a 100-year projection in every parameter: {peak:.2f} GB, {seconds:.0f} s with compiling"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["search", "memory"])
    parser.add_argument("--ratio", type=float, default=50, help="each rival's time, as a multiple of ours")
    arguments = parser.parse_args()
    if "search" in arguments.parts:
        searches(arguments.ratio)
    if "memory" in arguments.parts:
        memory()


if __name__ == "__main__":
    main()

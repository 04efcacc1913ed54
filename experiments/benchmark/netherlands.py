"""Time the Dutch model against the same equations under SciPy, on all cores and at the same accuracy.

    python -m experiments.benchmark.netherlands [PART ...]

The baseline tries several grids and solvers and runs with the fastest that is about as accurate as hpvjax's
default. Its projections are handed their starting state; hpvjax's time includes finding it.
"""

import argparse
import functools
import multiprocessing
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np

import hpvjax as hj
from experiments.baselines import bogaards_scipy as plain
from experiments.benchmark.measuring import print_row, run_command, timed
from hpvjax.presets import SCENARIO

DRAWS, CORES = 64, os.cpu_count() or 1
SETTLING_DRAWS = 2 * CORES  # running to convergence is slow, so the baseline's time for 64 is scaled up
MEASURES = ("prevalence", "incidence")
GIRLS = hj.Vaccination(hj.vaccine("bivalent"), age=12, girls=0.6, start=2010)
CANDIDATES = [
    (n, {"method": m, "rtol": r, "atol": a})
    for n in (1, 2)
    for m in ("RK23", "RK45")
    for r, a in ((1e-2, 1e-5), (1e-3, 1e-5), (1e-3, 1e-6))
]

Baseline = tuple[int, dict[str, Any]]


def members(draws: Any, count: int) -> list[dict[str, np.ndarray]]:
    return [plain.inputs(jax.tree.map(lambda x, i=i: x[i], draws)) for i in range(count)]


def scipy_project(
    inputs: dict, start: np.ndarray, programme: plain.Programme, baseline: Baseline
) -> np.ndarray:
    return plain.Equations(inputs, baseline[0]).project(start, programme, 100, **baseline[1])[0]


def scipy_settle(inputs: dict, start: np.ndarray, baseline: Baseline, tolerance: float) -> int:
    return plain.Equations(inputs, baseline[0]).settle(start, tolerance, **baseline[1])[1]


def on_all_cores(function: Callable[[Any], Any], items: list) -> tuple[float, list]:
    """Seconds and results, with the workers already started."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(timed, [functools.partial(time.sleep, 0.5)] * CORES))
        began = time.perf_counter()
        results = list(pool.map(function, items))
        return time.perf_counter() - began, results


def against_scipy(model: Any, draws: Any) -> None:
    def curves(step: float | None) -> np.ndarray:
        result = hj.project(model, GIRLS, 100, step=step, measures=MEASURES)
        return np.stack([result.prevalence, result.incidence], 1)

    ours, fine = curves(None), curves(model.STEP / 4)
    exact = fine + (fine - ours) / 15

    def error(values: np.ndarray) -> float:
        return float(np.sqrt(np.mean(((values - exact) / exact.max((0, 4), keepdims=True)) ** 2)))

    programme = plain.Programme(np.asarray(GIRLS.vaccine.efficacies(model.types)), 12, 0.6, 0.0)
    inputs, force = (
        plain.inputs(model),
        np.asarray(hj.equilibrium(model).force_of_infection).transpose(1, 2, 0, 3),
    )
    starts = {n: plain.Equations(inputs, n).cohort(force)[0] for n in (1, 2)}
    best: tuple[float, float, Baseline] = (np.inf, np.inf, CANDIDATES[-1])
    for baseline in CANDIDATES:
        if baseline[0] > best[2][0]:
            break  # a finer grid is slower
        began = time.perf_counter()
        try:
            missed = error(scipy_project(inputs, starts[baseline[0]], programme, baseline))
        except RuntimeError:  # too loose to stay stable
            continue
        seconds = time.perf_counter() - began
        print(f"  baseline {baseline}: {seconds:.2f} s, error {missed:.2%}", file=sys.stderr)
        if missed < 1.25 * error(ours) and seconds < best[0]:
            best = (seconds, missed, baseline)
    _, missed, baseline = best
    print(
        f"  chosen {baseline}; RMS error as a share of the peak {missed:.2%}, hpvjax {error(ours):.2%}",
        file=sys.stderr,
    )

    shared = {"start": starts[baseline[0]], "baseline": baseline}
    theirs, _ = on_all_cores(
        functools.partial(scipy_project, programme=programme, **shared), members(draws, DRAWS)
    )
    mine = timed(lambda: hj.project(draws, GIRLS, 100, measures=MEASURES))
    print_row(
        "100-year projection, 14 types × 64 draws",
        f"{mine.run:.2f} s",
        f"{theirs:.0f} s",
        f"{theirs / mine.run:.0f} times as fast",
    )
    vmapped = jax.jit(jax.vmap(lambda member: hj.project(member, GIRLS, 100, measures=MEASURES)))
    mine = timed(lambda: vmapped(draws), 1)
    print_row(
        "The same under `jit(vmap(...))`",
        f"{mine.run:.2f} s",
        f"{theirs:.0f} s",
        f"{theirs / mine.run:.0f} times as fast",
    )

    theirs, years = on_all_cores(
        functools.partial(scipy_settle, tolerance=error(ours), **shared), members(draws, SETTLING_DRAWS)
    )
    theirs *= DRAWS / SETTLING_DRAWS
    mine = timed(lambda: hj.equilibrium(draws, measures=MEASURES))
    print_row(
        "Steady state, the same batch",
        f"{mine.run:.2f} s",
        f"{theirs:.0f} s ({np.mean(years):.0f} years)",
        f"{theirs / mine.run:.0f} times as fast",
    )


def gradients(model: Any, _: Any) -> None:
    solvers = {
        "steady state": lambda m: hj.equilibrium(m, GIRLS, measures=MEASURES),
        "projection": lambda m: hj.project(m, GIRLS, 100, measures=MEASURES),
    }
    model = jax.device_put(model)
    for name, solve in solvers.items():

        def loss(m: Any, solve: Callable[[Any], Any] = solve) -> jax.Array:
            result = solve(m)
            return (result.prevalence**2).mean() + (result.incidence**2).mean()

        value, both = (
            timed(functools.partial(jax.jit(f), model), 7) for f in (loss, jax.value_and_grad(loss))
        )
        cost = f"{both.run / value.run:.1f} times the value; compiles in {both.compile:.0f} s"
        print_row(
            f"Gradient in all parameters, {name}",
            f"{both.run * 1e3:.0f} ms",
            f"value: {value.run * 1e3:.0f} ms",
            cost,
        )


def scaling(model: Any, _: Any) -> None:
    def seconds(count: int, years: int) -> float:
        draws = model.draws(count, jax.random.key(0))
        return timed(lambda: hj.project(draws, GIRLS, years, measures=MEASURES), 2).run

    small = seconds(16, 100)
    for name, large in (
        ("draws (16 to 160)", seconds(160, 100)),
        ("years (100 to 1,000)", seconds(16, 1000)),
    ):
        print_row(
            f"Ten times the {name}",
            f"{large:.1f} s",
            f"before: {small:.2f} s",
            f"{large / small:.1f} times the time",
        )


def command(*_: Any) -> None:
    alone = re.sub(r"(?m)^screening = .*", "screening = []", SCENARIO.read_text("utf-8"))
    for name, scenario in {"": None, ", infection alone": f'{alone}\n[economics]\nmode = "off"'}.items():
        with tempfile.TemporaryDirectory() as folder:
            arguments = [sys.executable, "-m", "hpvjax", "run", "--out", f"{folder}/results"]
            if scenario:
                Path(folder, "alone.toml").write_text(scenario, "utf-8")
                arguments.append(f"{folder}/alone.toml")
            (first, memory), (again, _) = (
                run_command(arguments, JAX_COMPILATION_CACHE_DIR=f"{folder}/cache") for _ in range(2)
            )
        print_row(
            f"`hpvjax run`{name}", f"{first:.0f} s, then {again:.0f} s", "", f"{memory:.1f} GB at the peak"
        )


def main() -> None:
    parts = {"scipy": against_scipy, "gradients": gradients, "scaling": scaling, "command": command}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    names = parser.parse_args().parts or list(parts)
    model = hj.load("netherlands")
    draws = model.draws(DRAWS, jax.random.key(0))
    print_row("Work", "hpvjax", "Against", "Result")
    print_row(*["---"] * 4)
    for name in names:
        parts[name](model, draws)


if __name__ == "__main__":
    main()

"""The UK and Italian models against their own SciPy versions, on all cores and at the same accuracy.

The baseline runs with the fastest solver that is about as accurate as hpvjax's default. It is handed each
draw's starting state, which hpvjax has to find.
"""

import functools
import sys
import time
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import hpvjax as hj
from experiments.baselines import year_class_scipy as plain
from experiments.benchmark.measuring import Row, in_processes, in_turns, versus
from experiments.benchmark.netherlands import DRAWS, ROUNDS
from hpvjax.core.batching import cores

YEARS = 100
BASELINE_DRAWS = 2 * ROUNDS * cores()  # its time for 64 is scaled up
SOLVERS = [{"method": m, "rtol": r, "atol": 1e-5 * r} for m in ("RK23", "RK45") for r in (1e-1, 1e-2, 1e-3)]
CASES = {
    "uk": (plain.UnitedKingdom, hj.Vaccination(hj.vaccine("bivalent-patricia"), 15, 0.8, start=2008)),
    "italy": (
        plain.Italy,
        hj.Vaccination(hj.Vaccine({16: 0.95, 18: 0.95}, hj.Waning(0.02)), 12, 0.7, start=2008),
    ),
}


def scipy_project(inputs: dict, equations: Any, run: tuple, solver: dict) -> np.ndarray:
    return equations(inputs).project(*run, **solver)


def compare(name: str, title: str) -> Row:
    model, (equations, programme) = hj.load(name), CASES[name]
    first, inputs = int(model.changes_from), plain.inputs(model)
    project = functools.partial(
        hj.project, programme=programme, years=YEARS, from_year=first, measures=plain.MEASURES
    )
    start = equations(inputs).settle(600, rtol=1e-4, atol=1e-10)
    run = start, plain.programme(programme, model), first, YEARS
    exact = scipy_project(inputs, equations, run, {"rtol": 1e-6, "atol": 1e-12})

    def error(values: np.ndarray) -> float:
        return float(np.sqrt(np.mean(((values - exact) / exact.max((0, 3, 4), keepdims=True)) ** 2)))

    ours, tried = error(np.stack([project(model).measures[x] for x in plain.MEASURES], 1)), []
    for solver in SOLVERS:
        began = time.perf_counter()
        try:
            missed = error(scipy_project(inputs, equations, run, solver))
        except RuntimeError:  # too loose to stay stable
            continue
        tried.append((not missed < 1.25 * ours, time.perf_counter() - began, missed, solver))
    *_, missed, solver = min(tried, key=lambda x: x[:2])
    print(f"  {name}: {solver} is off by {missed:.3%} of the peak, hpvjax by {ours:.3%}", file=sys.stderr)

    draws = model.draws(DRAWS, jax.random.key(0))
    members = [plain.inputs(jax.tree.map(lambda x, i=i: x[i], draws)) for i in range(BASELINE_DRAWS)]
    projecting = functools.partial(scipy_project, equations=equations, run=run, solver=solver)
    jax.clear_caches()
    theirs, (mine,) = in_turns(
        lambda turn: in_processes(projecting, members[turn::ROUNDS])[0], [lambda: project(draws)], ROUNDS, 3
    )
    return versus(f"{title} projection, 100 years × 64 draws", mine, "SciPy", theirs * DRAWS / len(members))


def rows() -> Iterator[Row]:
    yield compare("uk", "UK")
    yield compare("italy", "Italian")

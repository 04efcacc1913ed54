"""The Dutch model against the same equations under SciPy, on all cores and at the same accuracy.

The baseline tries several grids and solvers and runs with the fastest that is about as accurate as hpvjax's
default. Its projections are handed their starting state; hpvjax's time includes finding it.
A vaccine against every type makes hpvjax step them all. Under the bivalent one, both step only its types.
Accuracy is matched under the bivalent one.
"""

import dataclasses
import functools
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax
import numpy as np

import hpvjax as hj
from experiments.baselines import bogaards_scipy as plain
from experiments.benchmark.measuring import Row, Timing, Work, duration, in_processes, in_turns, timed, versus
from hpvjax.core.batching import cores
from hpvjax.kernels import fixed_point, threshold
from hpvjax.kernels.native import switch
from hpvjax.prevention.vaccination import alike
from hpvjax.transmission import engine

DRAWS, ROUNDS = 64, 4
SETTLING_DRAWS = 2 * cores()  # running to convergence is slow, so the baseline's time for 64 is scaled up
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


def least_work(model: Any) -> tuple[np.ndarray, np.ndarray, float]:
    """The operations and cached bytes of one draw's steady state and of its 100 years, and its state's bytes.

    Only entries that can be non-zero count, and each step reads and writes the state just once.
    """
    problem = engine.pose(model.for_solver(), alike([GIRLS], model.types), engine.Options(2, MEASURES))
    types, ages = len(model.types), len(model.AGES) - problem.setting.children
    classes, passes = problem.setting.class_shares.shape[1] - 1, []
    cells, operations, state, entries = types * classes * 2 * ages, 0, 0, 0
    for wiring in (side.wiring for side in problem.sides):
        linear, rows = sum(map(len, wiring.sources + wiring.readouts)), len(wiring.sources)
        operations += (
            cells * (2 * linear + 2 * classes * rows + 8 * len(wiring.exposures)) + 2 * types * ages**2
        )
        state, entries = state + 4 * cells * rows, entries + 4 * (linear * types * ages + ages**2)

    def counted(*arguments: Any, solve: Any = fixed_point._least_squares) -> Any:
        jax.debug.callback(lambda: passes.append(1))
        return solve(*arguments)

    jax.clear_caches()
    with mock.patch.object(fixed_point, "_least_squares", counted), switch.switched_off():
        jax.block_until_ready(engine.search(problem, threshold.STEADY_STATE, 0.0))
    jax.effects_barrier()
    jax.clear_caches()
    steady = (len(passes) + 1) * np.array([operations, entries])
    return steady, steady + 200 * np.array([operations, entries + 2 * state]), state


def against_every_type(model: Any) -> hj.Vaccination:
    efficacy = dict.fromkeys(model.types, 0.5) | {hpv: x for hpv, x in GIRLS.vaccine.efficacy.items() if x}
    return dataclasses.replace(GIRLS, vaccine=hj.Vaccine(efficacy))


def baseline_on_touched_types(draws: Any, start: np.ndarray, baseline: Baseline) -> tuple[int, float]:
    """How many types the bivalent vaccine touches, and SciPy's seconds for those alone."""
    efficacy = np.asarray(GIRLS.vaccine.efficacies(draws.types))
    kept = np.flatnonzero(efficacy)
    by_type = {
        name: x[:, kept] for name, x in draws.values.items() if draws.PARAMETERS[name].axes == ("type",)
    }
    types = tuple(draws.types[i] for i in kept)
    fewer = dataclasses.replace(draws.for_solver(), types=types, values=draws.values | by_type)
    programme = plain.Programme(efficacy[kept], 12, 0.6, 0.0)
    run = functools.partial(scipy_project, start=start[:, kept], programme=programme, baseline=baseline)
    return len(kept), in_processes(run, members(fewer, DRAWS))[0]


def fastest_baseline(model: Any) -> tuple[plain.Programme, dict[str, Any], float, tuple[str, str]]:
    """Its programme, its start and solver, the error of hpvjax, and both errors in words."""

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
    errors = f"{error(ours):.2%} of the peak", f"SciPy's {baseline[1]['method']}: {missed:.2%}"
    return programme, {"start": starts[baseline[0]], "baseline": baseline}, error(ours), errors


def gradient(solve: Callable[[Any], Any], model: Any) -> tuple[Timing, Timing]:
    """The times of a loss, and of it with its gradient in every parameter."""

    def loss(model: Any) -> jax.Array:
        result = solve(model)
        return (result.prevalence**2).mean() + (result.incidence**2).mean()

    value, both = (timed(functools.partial(jax.jit(f), model), 15) for f in (loss, jax.value_and_grad(loss)))
    return value, both


def rows() -> Iterator[Row | Work]:
    model = hj.load("netherlands")
    draws, (steady, whole, state) = model.draws(DRAWS, jax.random.key(0)), least_work(model)
    girls = against_every_type(model)
    project = functools.partial(hj.project, programme=girls, years=100, measures=MEASURES)
    settle = functools.partial(hj.equilibrium, measures=MEASURES)
    compiling = timed(lambda: project(model), 1).compile
    programme, shared, tolerance, errors = fastest_baseline(model)
    programme = programme._replace(efficacy=np.asarray(girls.vaccine.efficacies(model.types)))

    each, vmapped = members(draws, DRAWS), jax.jit(jax.vmap(project))
    projecting = functools.partial(scipy_project, programme=programme, **shared)
    theirs, (mine, mapped) = in_turns(
        lambda turn: in_processes(projecting, each[turn::ROUNDS])[0],
        [lambda: project(draws), lambda: vmapped(draws)],
        ROUNDS,
        9,
    )
    mine = mine._replace(compile=compiling)
    yield versus("Dutch projection, 100 years × 14 types × 64 draws", mine, "SciPy", theirs)
    yield Row("Its root-mean-square error, under the bivalent vaccine", *errors)
    yield versus("The same under your own `jit(vmap(...))`", mapped, "SciPy", theirs)
    with switch.switched_off():
        alone = timed(lambda: project(model), 9)
    yield Row(
        "One such projection",
        duration(timed(lambda: project(model), 9).run),
        f"With `HPVJAX_NATIVE=0`: {duration(alone.run)}",
    )
    touched, fewer = baseline_on_touched_types(draws, **shared)
    skipping = timed(lambda: project(draws, programme=GIRLS), 25)
    yield versus(
        f"The 64 draws under a vaccine that touches {touched} types", skipping, "SciPy on those", fewer
    )
    yield Work("Projection, 64 draws", mine.run, cores(), *DRAWS * whole)

    settling = functools.partial(scipy_settle, tolerance=tolerance, **shared)
    theirs, (mine,) = in_turns(
        lambda turn: in_processes(settling, each[turn::ROUNDS][:SETTLING_DRAWS])[0],
        [lambda: settle(draws)],
        ROUNDS,
        25,
    )
    theirs *= DRAWS / (ROUNDS * SETTLING_DRAWS)
    yield versus("Dutch steady state, the same batch", mine, "SciPy", theirs)
    yield Work("Steady state, 64 draws", mine.run, cores(), *DRAWS * steady)

    for name, solve in {
        "steady state": functools.partial(settle, programme=GIRLS),
        "projection": project,
    }.items():
        value, both = gradient(solve, jax.device_put(model))
        times = (
            duration(both.run),
            f"Its value: {duration(value.run)}",
            f"{both.run / value.run:.1f} times the time",
        )
        yield Row(f"Gradient of one {name}, in every parameter", *times, duration(both.compile))
    # Going back costs twice the arithmetic of going forward, and every state must be stored and read again.
    yield Work("Gradient of one projection", both.run, 1, *3 * whole, 2 * 200 * state)

    sizes = (32, 100), (320, 100), (32, 1000)
    runs = [functools.partial(project, model.draws(n, jax.random.key(0)), years=years) for n, years in sizes]
    small, *larger = np.median([[timed(run, 1).run for run in runs] for _ in range(7)], 0)  # in turns
    for name, large in zip(("320 draws", "1,000 years"), larger, strict=True):
        yield Row(
            f"Projection of {name}",
            duration(large),
            f"A tenth of that: {duration(small)}",
            f"{large / small:.1f} times the time",
        )

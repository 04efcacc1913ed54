"""Time the cost-effectiveness analysis, and its life table against a plain NumPy loop over the draws.

    python -m experiments.benchmark.economics [PART ...]

Both life tables are handed the falls in disease, and draw and value the paper's two strategies. The
baseline's draws are split over a process for each core.
"""

import argparse
import functools
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import jax
import numpy as np

import hpvjax as hj
from experiments.baselines import sollie_numpy as plain
from experiments.benchmark.measuring import print_row, run_command, timed
from experiments.evidence.economics import TABLE_6, Analyses, Case, case
from hpvjax.economics.inputs import TYPES
from hpvjax.population.curves import curve

CORES = os.cpu_count() or 1
MANY_DRAWS = """
import jax, hpvjax as hj
from experiments.evidence.economics import Case
strategies = dict(zip("ab", Case().strategies()))
cea = hj.cost_effectiveness(hj.load("netherlands"), strategies, 100_000, jax.random.key(0))
cea.table(), cea.compare("a", "b"), cea.outcomes()
"""


def memory(_: Any) -> None:
    seconds, peak = run_command([sys.executable, "-c", MANY_DRAWS], JAX_ENABLE_COMPILATION_CACHE="false")
    print_row(
        "100,000 draws and their tables, new process",
        f"{seconds:.0f} s",
        "included",
        "",
        f"peak {peak:.2f} GB",
    )


def baseline(model: Any) -> functools.partial:
    p, lanes = dict(hj.economic_inputs().values), [model.types.index(hpv) for hpv in TYPES]

    def infections(programmes: Any) -> Any:
        result = hj.equilibrium(model, programmes)
        return tuple(np.asarray(x, float)[lanes] for x in (result.incidence, result.prevalence))

    doses, before = 2 * 2 * float(p["cohort_size"]) * Case().uptake, infections(None)
    effects = [
        plain.effect_of(
            p, before, infections(x.programmes), doses * x.price[0], x.low_risk_fall or 0, x.predictive_value
        )
        for x in Case().strategies()
    ]
    return functools.partial(plain.Cohort(p, np.asarray(curve(model, "mortality"), float)).simulate, effects)


def icer(costs: np.ndarray, effects: np.ndarray) -> str:
    cost, effect = (x[:, 0] - x[:, 1] for x in (costs, effects))
    ratio = cost.mean() / effect.mean()
    return f"{ratio:,.0f} ± {(cost - ratio * effect).std() / effect.mean() / len(cost) ** 0.5:.0f}"


def life_table(model: Any) -> None:
    simulate, strategies = baseline(model), dict(zip("ab", Case().strategies(), strict=True))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(simulate, [1000] * CORES, range(CORES)))  # starts the workers
        for draws in (1000, 5000):
            cea = hj.cost_effectiveness(model, strategies, draws, jax.random.key(0), model_draws=1)

            def ours(cea: Any = cea) -> Any:
                averted = cea.evaluation.averted(cea.line, [course.falls for course in cea.courses])
                return cea.evaluation.totals(averted, cea.courses)

            if draws == 1000:
                jax.clear_caches()  # so that the compilation is timed
            mine, seconds = timed(ours, 5), []
            for _ in range(2):
                began = time.perf_counter()
                theirs = np.concatenate(list(pool.map(simulate, [draws // CORES] * CORES, range(CORES))))
                seconds.append(time.perf_counter() - began)
            print_row(
                f"Life table, {draws:,} draws",
                f"{mine.run * 1e3:.0f} ms",
                f"{mine.compile:.1f} s",
                f"{min(seconds):.2f} s",
                f"{min(seconds) / mine.run:.0f} times as fast; "
                f"ICER {icer(*ours())} against {icer(theirs[..., 0], theirs[..., 1])}",
            )


def scenarios(model: Any) -> None:
    jax.clear_caches()
    mine = timed(lambda: Analyses(model).differences(map(case, TABLE_6)), 1)
    work = "Table 6: 28 scenarios of 1,000 draws, with 50 draws of transmission"
    print_row(work, f"{mine.run:.0f} s", f"{mine.compile:.0f} s", "", "")


def main() -> None:
    parts = {"memory": memory, "life-table": life_table, "scenarios": scenarios}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    names = parser.parse_args().parts or list(parts)
    jax.config.update("jax_enable_compilation_cache", False)
    model = hj.load("netherlands")
    print_row("Work", "hpvjax", "Compiling", "NumPy loop", "Result")
    print_row(*["---"] * 5)
    for name in names:
        parts[name](model)


if __name__ == "__main__":
    main()

"""Time `simulate_cohort` against the same model stepped in parallel Numba, and check that they agree.

    python -m experiments.benchmark_cohort

Both use every core. Compiling is timed apart, with JAX's persistent cache off.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numba
import numpy as np

import hpvjax as hj
from experiments import cohort_numba

COMPARED = (
    "infections",
    "abnormal_smears",
    "lesions_found",
    "cancers_figo1",
    "cancers_figo2",
    "cancer_deaths",
)


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest time, and the result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = jax.block_until_ready(function())
        times.append(time.perf_counter() - began)
    return min(times), result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--women", type=int, default=10_000_000, help="in the largest run")
    parser.add_argument("--baseline-women", type=int, default=400_000)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_compilation_cache", False)
    model, screening = hj.load("netherlands"), hj.screening("netherlands-cytology")
    before = hj.equilibrium(model)

    def simulate(n: int) -> Any:
        return hj.simulate_cohort(model, before, n=n, key=jax.random.key(0), screening=screening)

    compiling, _ = timed(lambda: simulate(20))
    runs = {n: timed(lambda n=n: simulate(n), repeats) for n, repeats in ((100_000, 5), (arguments.women, 1))}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )

    chances = cohort_numba.chances(model, before, screening)
    baseline_compiling, _ = timed(lambda: cohort_numba.simulate(*chances, 1, 0))
    per_batch = arguments.baseline_women // cohort_numba.BATCHES
    seconds, batches = timed(lambda: cohort_numba.simulate(*chances, per_batch, 0), 2)
    women = per_batch * cohort_numba.BATCHES
    speed = women / seconds

    first, _ = timed(lambda: hj.expected_cohort(model, before, screening=screening))
    twin_seconds, twin = timed(lambda: hj.expected_cohort(model, before, screening=screening), 5)

    print("| Method | Women | Seconds | Women a second | Against Numba | Compiling, s |")
    print("|---" * 6 + "|")
    name = f"Numba, {numba.get_num_threads()} threads"
    print(f"| {name} | {women:,} | {seconds:.2f} | {speed:,.0f} | 1 | {baseline_compiling:.0f} |")
    for n, (seconds, _) in runs.items():
        print(
            f"| `simulate_cohort` | {n:,} | {seconds:.2f} | {n / seconds:,.0f} | {n / seconds / speed:.1f} | "
            f"{compiling:.0f} |"
        )
    print(f"| `expected_cohort` | | {twin_seconds:.3f} | | | {first - twin_seconds:.0f} |")
    print(f"\nPeak memory of the process after {arguments.women:,} women: {peak:.2f} GB.\n")

    cohort = runs[arguments.women][1]
    print("| Per 100,000 women | Numba | `simulate_cohort` | `expected_cohort` |\n|---|---|---|---|")
    for measure in COMPARED:
        theirs = 1e5 * batches[..., cohort_numba.MEASURES.index(measure), :].sum((1, 2, 3))
        mean, error = theirs.mean(), theirs.std(ddof=1) / np.sqrt(len(theirs))
        ours, own_error = 1e5 * cohort.total(measure), 1e5 * cohort.error(measure)
        print(
            f"| {measure} | {mean:,.0f} ± {error:,.0f} | {ours:,.0f} ± {own_error:,.0f} | "
            f"{1e5 * twin.total(measure):,.0f} |"
        )
        if abs(ours - mean) > 4.5 * np.hypot(error, own_error):
            raise SystemExit(f"the two simulations disagree on {measure}")


if __name__ == "__main__":
    main()

"""Time `simulate_cohort` against the same model stepped in parallel Numba, and check that they agree.

    python -m experiments.benchmark.cohort

Both use every core. Compiling is timed apart, with JAX's persistent cache off. It runs on Linux.
"""

import argparse
import resource
import time
from typing import Any

import jax
import numba
import numpy as np

import hpvjax as hj
from experiments.baselines import cohort_numba
from experiments.benchmark.measuring import print_row, timed

COMPARED = ("infections", "abnormal_smears", "colposcopies", "lesions_found", "cancers", "cancer_deaths")


def compare(stepped: np.ndarray, cohort: Any, twin: Any) -> None:
    """Print the three methods' outcomes, and fail if they disagree."""
    print_row("Per 100,000 women", "Numba", "`simulate_cohort`", "`expected_cohort`", "Expected, off by")
    print_row(*["---"] * 5)
    for measure in COMPARED:
        names = ("cancers_figo1", "cancers_figo2") if measure == "cancers" else (measure,)
        theirs = 1e5 * stepped[..., np.isin(cohort_numba.MEASURES, names), :].sum((1, 2, 3, 4))
        mean, error = theirs.mean(), theirs.std(ddof=1) / np.sqrt(len(theirs))
        ours, own_error, expected = (1e5 * f(measure) for f in (cohort.total, cohort.error, twin.total))
        simulated = f"{mean:,.0f} ± {error:,.0f}", f"{ours:,.0f} ± {own_error:,.0f}"
        print_row(measure, *simulated, f"{expected:,.0f}", f"{expected / ours - 1:+.1%}" if ours else "")
        if abs(ours - mean) > 4.5 * np.hypot(error, own_error):
            raise SystemExit(f"the two simulations disagree on {measure}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--women", type=int, default=10_000_000, help="in the largest run")
    parser.add_argument("--baseline-women", type=int, default=400_000)
    parser.add_argument("--screening", default="netherlands-cytology")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_compilation_cache", False)
    model, screening = hj.load("netherlands"), hj.screening(arguments.screening)
    before, key = hj.equilibrium(model), jax.random.key(0)

    small = timed(lambda: hj.simulate_cohort(model, before, n=100_000, key=key, screening=screening), 5)
    began = time.perf_counter()
    cohort = hj.simulate_cohort(model, before, n=arguments.women, key=key, screening=screening)
    large = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    twin = timed(lambda: hj.expected_cohort(model, before, screening=screening), 5)

    chances, stepped = cohort_numba.chances(model, before, screening), []
    per_batch = arguments.baseline_women // cohort_numba.BATCHES
    baseline = timed(lambda: stepped.append(cohort_numba.simulate(*chances, per_batch, len(stepped))), 2)
    women = per_batch * cohort_numba.BATCHES

    print_row("Method", "Women", "Seconds", "Women a second", "Against Numba", "Compiling, s")
    print_row(*["---"] * 6)
    for name, n, seconds, compiling in [
        (f"Numba, {numba.get_num_threads()} threads", women, *baseline),
        ("`simulate_cohort`", 100_000, *small),
        ("`simulate_cohort`", arguments.women, large, small.compile),
    ]:
        speeds = f"{n / seconds:,.0f}", f"{n / seconds * baseline.run / women:.1f}"
        print_row(name, f"{n:,}", f"{seconds:.2f}", *speeds, f"{compiling:.0f}")
    print_row("`expected_cohort`", "", f"{twin.run:.3f}", "", "", f"{twin.compile:.0f}")
    print(f"\nPeak memory of the process after {arguments.women:,} women: {peak:.2f} GB.\n")
    compare(np.concatenate(stepped), cohort, hj.expected_cohort(model, before, screening=screening))


if __name__ == "__main__":
    main()

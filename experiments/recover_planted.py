"""Fit many synthetic data sets, and count how often the 95% intervals hold the planted values.

python -m experiments.recover_planted [CASE ...] [--sets 100]
"""

import argparse
import time

import numpy as np

from experiments.measuring import print_row
from experiments.planted import CASES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--sets", type=int, default=100)
    arguments = parser.parse_args()
    print_row(
        "Model", "Free", "Converged", "Coverage", "By parameter", "Median bias", "Median error", "s a fit"
    )
    for name in arguments.cases or CASES:
        study = CASES[name].make()
        began = time.perf_counter()
        fits = [study.fit(study.observe(seed)) for seed in range(arguments.sets)]
        seconds = (time.perf_counter() - began) / len(fits)
        tables = np.array([fit.parameters()[["lower", "fitted", "upper"]] for fit in fits])
        lower, fitted, upper = np.moveaxis(tables, -1, 0)
        covered, errors = (lower <= study.planted) & (study.planted <= upper), fitted / study.planted - 1
        print_row(
            CASES[name].title,
            str(len(study.planted)),
            f"{sum(fit.converged for fit in fits)} of {len(fits)}",
            f"{covered.mean():.1%}",
            f"{covered.mean(0).min():.0%} to {covered.mean(0).max():.0%}",
            f"{np.median(np.abs(errors.mean(0))):.1%}",
            f"{np.median(np.abs(errors)):.1%}",
            f"{seconds:.1f}",
        )
        for coordinate, share in zip(study.space.coordinates, covered.mean(0), strict=True):
            if not 0.9 <= share <= 0.99:
                print(f"  {coordinate.label}: {share:.0%}")


if __name__ == "__main__":
    main()

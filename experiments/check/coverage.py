"""Fit many synthetic data sets, and count how often the 95% intervals hold the planted values.

python -m experiments.check.coverage [CASE ...] [--sets 100]
"""

import argparse

import numpy as np

from experiments.check.planted import CASES, Study
from experiments.markdown import print_row


def refit(study: Study, seeds: range) -> np.ndarray:
    """[data set, parameter, column]: the interval's ends, the estimate, and whether the fit converged."""
    fits = (study.fit(study.observe(seed)) for seed in seeds)
    return np.array(
        [x.parameters()[["lower", "upper", "fitted"]].assign(done=1.0 * x.converged) for x in fits]
    )


def summarise(title: str, planted: np.ndarray, found: np.ndarray) -> None:
    lower, upper, fitted, converged = np.moveaxis(found, -1, 0)
    covered, errors = (lower <= planted) & (planted <= upper), fitted / planted - 1
    print_row(
        title,
        str(len(planted)),
        f"{converged[:, 0].sum():.0f} of {len(found)}",
        f"{covered.mean():.1%}",
        f"{covered.mean(0).min():.0%} to {covered.mean(0).max():.0%}",
        f"{np.median(np.abs(errors)):.1%}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--sets", type=int, default=100)
    arguments = parser.parse_args()
    print_row("Model", "Free values", "Converged", "Coverage", "By parameter", "Median error")
    for name in arguments.cases or CASES:
        study = CASES[name].make()
        summarise(CASES[name].title, study.planted, refit(study, range(arguments.sets)))


if __name__ == "__main__":
    main()

"""Sensitivity indices from arrays. Each comes with a 95% interval, and says if the sample is too small."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from .designs import MORRIS_STEP

RESAMPLES = 500
_SOBOL_ERROR, _CORRELATION_ERROR = 0.05, 0.1  # the half-widths of intervals that are narrow enough
_SCREENING_ERROR = 0.25  # the same, as a share of the largest index
_FEWEST = 20  # blocks, below which a bootstrap cannot be trusted


class Indices(NamedTuple):
    """Index -> [value, lower or upper, parameter], and how many times larger the sample should be."""

    values: dict[str, np.ndarray]
    shortfall: float
    caution: str = ""


def _bootstrap(terms: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """A function of the means of `terms` [block, ...], over the ends of its interval."""
    rng, count = np.random.default_rng(0), len(terms)
    with np.errstate(divide="ignore", invalid="ignore"):
        resampled = [
            statistic(
                np.tensordot(np.bincount(rng.integers(count, size=count), minlength=count) / count, terms, 1)
            )
            for _ in range(RESAMPLES)
        ]
    return np.stack([statistic(terms.mean(0)), *np.nanquantile(resampled, [0.025, 0.975], axis=0)])


def _shortfall(estimate: np.ndarray, allowed: float, blocks: int) -> float:
    error = float((estimate[2] - estimate[1]).max() / 2)
    return max((error / allowed) ** 2 if error else 0, _FEWEST / blocks)


def sobol(outputs: np.ndarray) -> Indices:
    """From [block, sample] of Saltelli's design: his first-order estimator (2010), and Jansen's total one."""
    centred = outputs - outputs.mean()
    a, mixed, b = centred[:, :1], centred[:, 1:-1], centred[:, -1:]
    terms = np.hstack([b * (mixed - a), (mixed - a) ** 2 / 2, (a + b) / 2, (a**2 + b**2) / 2])
    both = _bootstrap(terms, lambda means: means[:-2] / (means[-1] - means[-2] ** 2))
    first, total = np.split(both, 2, -1)
    return Indices({"first_order": first, "total": total}, _shortfall(both, _SOBOL_ERROR, len(outputs)))


def morris(inputs: np.ndarray, outputs: np.ndarray) -> Indices:
    """From paths [path, sample, parameter] and [path, sample]. An effect is per range of its parameter."""
    moves, count = np.sign(np.diff(inputs, axis=1)), len(outputs)
    effects = np.einsum("psk,ps->pk", moves, np.diff(outputs)) / MORRIS_STEP

    def moments(means: np.ndarray) -> np.ndarray:
        return np.stack([*means[:2], np.sqrt(np.maximum(means[2] - means[1] ** 2, 0) * count / (count - 1))])

    found = _bootstrap(np.stack([np.abs(effects), effects, effects**2], 1), moments)
    values = dict(zip(("mu_star", "mu", "sigma"), np.moveaxis(found, 1, 0), strict=True))
    return Indices(values, _shortfall(found[:, 0], _SCREENING_ERROR * found[0, 0].max(), count))


def partial_rank_correlation(inputs: np.ndarray, output: np.ndarray) -> Indices:
    """From [sample, parameter] and [sample], with Fisher's intervals."""
    ranks = np.corrcoef(stats.rankdata(np.column_stack([inputs, output]), axis=0), rowvar=False)
    precision = np.linalg.inv(ranks + 1e-10 * np.eye(len(ranks)))  # one parameter may decide the ranks alone
    value = -precision[-1, :-1] / np.sqrt(precision[-1, -1] * np.diag(precision)[:-1])
    error = stats.norm.ppf(0.975) / np.sqrt(len(output) - inputs.shape[1] - 2)
    found = np.tanh(np.arctanh(np.clip(value, -1 + 1e-15, 1 - 1e-15)) + error * np.array([[0], [-1], [1]]))
    explained = 1 - 1 / precision[-1, -1]
    caution = (
        f"the ranks explain only {explained:.0%} of it, so it may not be monotonic; use Saltelli's design"
    )
    return Indices(
        {"prcc": found}, _shortfall(found, _CORRELATION_ERROR, len(output)), caution * int(explained < 0.6)
    )


def derivative_based(slopes: np.ndarray, reach: np.ndarray, output: np.ndarray) -> Indices:
    """Sobol and Kucherenko's mean squared slope [sample, parameter], and its bound on the total index."""
    centred = np.broadcast_to((output - output.mean())[:, None], slopes.shape)
    terms = np.stack([(reach * slopes) ** 2, slopes**2, slopes, centred, centred**2], 1)
    found = _bootstrap(terms, lambda means: np.stack([means[0] / (means[4] - means[3] ** 2), *means[1:3]]))
    values = dict(
        zip(("total_bound", "mean_square_slope", "mean_slope"), np.moveaxis(found, 1, 0), strict=True)
    )
    return Indices(values, _shortfall(found[:, 0], _SCREENING_ERROR * found[0, 0].max(), len(output)))

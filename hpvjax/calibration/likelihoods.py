"""How far predictions are from observations, as residuals whose squares sum to the deviance."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels import safe
from .space import Z95
from .targets import Target

ASSUMED_ERROR = 0.1  # the standard error of a value without an interval or a weight, as a share of the value
NONE_EXPECTED = 1e-10  # what a count is expected to be at least, which keeps its logarithm finite


def likelihood_of(row: Target) -> str:
    """The name of the likelihood that a row's columns ask for."""
    if row.tested:
        return "multinomial" if is_type_share(row.measure) else "binomial"
    if row.person_years:
        return "negative binomial" if row.dispersion else "Poisson"
    return "least squares" if row.lower is None else "normal"


def is_type_share(measure: str) -> bool:
    """Whether a measure is the share of some types in what all types cause."""
    return measure.endswith("_share") and measure != "stage1_share"


def standard_errors(rows: Sequence[Target]) -> np.ndarray:
    """Of values: from a 95% interval, from a weight, or else assumed."""
    largest: dict[str, float] = {}
    for row in rows:
        largest[row.measure] = max(largest.get(row.measure, 0), row.observed)

    def error(row: Target) -> float:
        if row.lower is not None and row.upper is not None:
            return (row.upper - row.lower) / (2 * Z95)
        if row.weight:
            return row.weight**-0.5
        return ASSUMED_ERROR * max(row.observed, 0.01 * largest[row.measure] or 1e-4)

    return np.array([error(row) for row in rows])


def data_intervals(rows: Sequence[Target]) -> list[tuple[float, float]]:
    """The 95% interval of each observation alone. For counts it is the score interval, as in Wilson's."""

    def interval(row: Target, error: float) -> tuple[float, float]:
        if row.lower is not None and row.upper is not None:
            return row.lower, row.upper
        if not (size := row.tested or row.person_years):
            return max(row.observed - Z95 * error, 0), row.observed + Z95 * error
        # The variance of a count with the mean m is m + bend * m**2.
        count, bend = size * row.observed, -1 / size if row.tested else 1 / (row.dispersion or np.inf)
        a, b = 1 - Z95**2 * bend, count + Z95**2 / 2
        root = np.sqrt(b**2 - a * count**2)
        return count**2 / (b + root) / size, (b + root) / a / size if a > 0 else np.inf

    return list(map(interval, rows, standard_errors(rows)))


def _curvature(count: Array, expected: Array) -> Array:
    """The Poisson deviance over the square of the gap, smooth where the gap closes."""
    expected, seen = jnp.maximum(expected, 0) + NONE_EXPECTED, jnp.where(count > 0, count, 1)
    excess = expected / seen - 1
    near = jnp.abs(excess) < 0.1
    far, small = jnp.where(near, 1, excess), jnp.where(near, excess, 0)
    series = jnp.polyval(jnp.array([2 * (-1) ** k / (k + 2) for k in range(8, -1, -1)], small.dtype), small)
    closed = 2 * (1 - safe.log(jnp.where(near, 2, expected / seen)) / far) / far
    return jnp.where(count > 0, jnp.where(near, series, closed) / seen, 2 / expected)


class Likelihood(eqx.Module):
    """The data. Each row has one residual, and so has the rest of each multinomial that leaves types out.

    Every deviance of counts is made of Poisson deviances: the binomial adds that of the negatives, the
    multinomial those of its other categories, and the negative binomial takes away that of the counts
    raised by its dispersion.
    """

    observed: Any
    size: Any  # tested or person-years; zero for a value
    binomial: Any
    dispersion: Any  # zero for none
    error: Any
    parts: Any  # [multinomial, row]

    def __init__(self, rows: Sequence[Target], incomplete: Sequence[Sequence[int]] = ()) -> None:
        """`incomplete` lists the rows of each multinomial that has a rest."""
        rests = [
            (max(1 - sum(rows[i].observed for i in group), 0), rows[group[0]].tested) for group in incomplete
        ]

        def with_rests(values: Any, fill: float) -> np.ndarray:
            return np.concatenate([values, np.full(len(rests), fill)])

        seen = [(row.observed, row.tested or row.person_years or 0) for row in rows]
        observed, self.size = np.array(seen + rests, float).T
        self.observed = np.where((observed < 1e-12), 0, observed)
        self.binomial = with_rests([likelihood_of(row) == "binomial" for row in rows], 0)
        self.dispersion = with_rests([row.dispersion or 0 for row in rows], 0)
        self.error = with_rests(standard_errors(rows), 1)
        self.parts = np.array([np.isin(range(len(rows)), x) for x in incomplete], float).reshape(
            -1, len(rows)
        )

    def residuals(self, predicted: Array) -> Array:
        """Positive where the model is above the data."""
        predicted = jnp.concatenate([predicted, 1 - (self.parts * predicted[None]).sum(1)])
        size, k = jnp.where(self.size > 0, self.size, 1), self.dispersion
        count, expected, sampled = size * self.observed, size * predicted, self.binomial > 0
        negatives = _curvature(*(jnp.where(sampled, size * (1 - x), 1) for x in (self.observed, predicted)))
        raised = _curvature(*(jnp.where(k > 0, x + k, 1) for x in (count, expected)))
        weight = _curvature(count, expected) + jnp.where(sampled, negatives, 0) - jnp.where(k > 0, raised, 0)
        scale = jnp.where(self.size > 0, size * jnp.sqrt(jnp.maximum(weight, safe.TINY)), 1 / self.error)
        return (predicted - self.observed) * scale

"""Observations for a noisy model to fit, and the classical tests on them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from scipy import stats
from scipy.special import xlogy

_FLOOR = 1e-6  # on a predicted share, so that an infection that died out is very unlikely, not impossible

# (points [..., point, parameter], key) -> predictions [..., point, observation], all with the key's luck
Simulator = Callable[[np.ndarray, Array], Any]


class ChiSquared(NamedTuple):
    """A test statistic, with its degrees of freedom."""

    statistic: float
    freedom: int

    @property
    def p(self) -> float:
        """The chance of one at least as large."""
        return float(stats.chi2.sf(self.statistic, self.freedom))


class Binomial(NamedTuple):
    """Positive tests among those tested. The predictions [..., observation] are true prevalences."""

    positive: np.ndarray
    tested: np.ndarray
    sensitivity: float = 1.0

    def _chance(self, predicted: np.ndarray) -> np.ndarray:
        return np.clip(self.sensitivity * np.asarray(predicted, float), _FLOOR, 1 - _FLOOR)

    def deviance(self, predicted: np.ndarray) -> np.ndarray:
        """Twice the log-likelihood that is lost against a perfect fit."""
        expected, negative = self.tested * self._chance(predicted), self.tested - self.positive
        lost = xlogy(self.positive, self.positive / expected)
        return 2 * (lost + xlogy(negative, negative / (self.tested - expected))).sum(-1)

    def information(self, predicted: np.ndarray) -> np.ndarray:
        """Fisher's information on each prediction."""
        chance = self._chance(predicted)
        return self.sensitivity**2 * self.tested / (chance * (1 - chance))

    def score(self, predicted: np.ndarray) -> np.ndarray:
        """The derivative of the log-likelihood in each prediction."""
        shortfall = self.positive / self.tested - self._chance(predicted)
        return self.information(predicted) * shortfall / self.sensitivity

    def goodness_of_fit(self, predicted: np.ndarray, fitted: int) -> ChiSquared:
        """Pearson's test, after fitting some parameters."""
        statistic = (self.score(predicted) ** 2 / self.information(predicted)).sum()
        return ChiSquared(float(statistic), len(self.tested) - fitted)

    def expecting(self, predicted: np.ndarray) -> "Binomial":
        """The same study, had it found exactly what is predicted."""
        return self._replace(positive=self.tested * self._chance(predicted))


class Normal(NamedTuple):
    """Values with standard errors."""

    value: np.ndarray
    error: np.ndarray

    def deviance(self, predicted: np.ndarray) -> np.ndarray:
        """Twice the log-likelihood that is lost against a perfect fit."""
        return (((self.value - predicted) / self.error) ** 2).sum(-1)

    def information(self, predicted: np.ndarray) -> np.ndarray:
        """Fisher's information on each prediction."""
        return np.broadcast_to(self.error**-2.0, np.shape(predicted))

    def score(self, predicted: np.ndarray) -> np.ndarray:
        """The derivative of the log-likelihood in each prediction."""
        return (self.value - predicted) / self.error**2


Observed = Binomial | Normal


def likelihood_ratio(simpler: float, richer: float, freedom: int) -> ChiSquared:
    """The test between two fits from their deviances; the richer has `freedom` more parameters."""
    return ChiSquared(max(float(simpler - richer), 0.0), freedom)

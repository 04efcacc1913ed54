"""The life table and its posteriors, against the plain NumPy version."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import hpvjax as hj
from experiments.baselines import sollie_numpy as plain
from hpvjax.economics.inputs import TYPES
from hpvjax.economics.life_table import positive_survival


def plain_version(model, inputs, offer):
    """The cohort, and the effects of three strategies; and those strategies."""
    p, lanes = dict(inputs.values), [model.types.index(hpv) for hpv in TYPES]

    def infections(programme):
        result = hj.equilibrium(model, programme)
        return tuple(np.asarray(x, float)[lanes] for x in (result.incidence, result.prevalence))

    cohort, before = plain.Cohort(p, np.asarray(model.curve("mortality"), float)), infections(None)
    old, new, fixed = offer("bivalent"), offer("nonavalent", 0.4), (0.356, 0.342)
    effects = [
        plain.effect_of(p, before, infections(old), 120_000 * 70, 0.0),
        plain.effect_of(p, before, infections(new), 80_000 * 120, None),
        plain.effect_of(p, before, infections(new), 80_000 * 50, 0.84, fixed),
    ]
    return (
        cohort,
        effects,
        {"a": old, "b": new, "c": hj.Strategy(new, 50, 1, low_risk_fall=0.84, predictive_value=fixed)},
    )


@pytest.mark.parametrize(
    "changes", [{}, {"discount_lost_years": 1, "cost_discount": 0.05, "hazard_ratio": {"anus": [1.5, 1, 2]}}]
)
def test_values_at_the_posterior_means(model, offer, changes):
    inputs = hj.economic_inputs(**changes)
    cohort, effects, strategies = plain_version(model, inputs, offer)
    costs, life_years, qalys = cohort.value(cohort.draw(None), effects).T
    for effect, expected in {"life_years": life_years, "qalys": qalys}.items():
        cea = hj.cost_effectiveness(model, strategies, None, inputs=inputs, effect=effect)
        np.testing.assert_allclose(np.asarray(cea.costs)[0], costs, atol=300)  # of about ten million saved
        np.testing.assert_allclose(np.asarray(cea.effects)[0], expected, rtol=3e-5)


def test_the_distribution_of_the_draws(model, offer, analyse):
    cohort, effects, strategies = plain_version(model, hj.economic_inputs(), offer)
    theirs, cea = cohort.simulate(effects, 2000, seed=0), analyse(strategies, draws=16_385)
    for ours, expected in (
        (np.asarray(cea.costs), theirs[..., 0]),
        (np.asarray(cea.effects), theirs[..., 1]),
    ):
        for weights in ([1, 0, 0], [-1, 1, 0]):  # a difference is narrow only if the draws are shared
            assert stats.ks_2samp(ours @ weights, expected @ weights).pvalue > 0.005
            assert (ours @ weights).std() == pytest.approx((expected @ weights).std(), rel=0.06)


def test_compiled_draws_equal_the_numpy_path(cea):
    falls = [course.falls for course in cea.courses]
    at_means = hj.cost_effectiveness(
        cea.evaluation.model, dict(zip("abc", cea.evaluation.strategies, strict=True)), None
    )
    compiled = cea.evaluation.averted(cea.line, falls, varying=())
    np.testing.assert_allclose(compiled, np.broadcast_to(at_means.averted, compiled.shape), rtol=2e-5)


@given(st.floats(0.01, 1), st.floats(0.01, 1), st.floats(0.02, 10))
def test_survival_of_hpv_positive_patients_solves_its_equation(survival, positive, ratio):
    def gap(s):
        return positive * s + (1 - positive) * s ** (1 / ratio) - survival

    expected = optimize.brentq(gap, 0, 1 + 1e-9, xtol=1e-12)
    found = positive_survival(*(np.float32(x) for x in (survival, positive, ratio)))
    assert found == pytest.approx(expected, abs=1e-5)

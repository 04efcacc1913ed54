import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hpvjax.calibration.likelihoods import Likelihood, data_intervals
from hpvjax.calibration.targets import Target

WHO = ("t, row 1", 16, "female", 20, 29)
residuals = jax.jit(Likelihood.residuals)
slopes = jax.jit(jax.jacfwd(Likelihood.residuals, 1))


def rows(k):
    return [
        Target(*WHO, "prevalence", positive=k, tested=200),
        Target(*WHO, "incidence", cases=k, person_years=300),
        Target(*WHO, "incidence", cases=k, person_years=300, dispersion=4),
        Target(*WHO, "incidence", value=0.2, lower=0.1, upper=0.3),
        Target(*WHO, "incidence", value=0.2, weight=400),
        Target(*WHO, "cancer_share", positive=k, tested=250),
        Target(*WHO, "cancer_share", positive=30, tested=250),
    ]


def log_likelihoods(k, p):
    return np.array(
        [
            stats.binom.logpmf(k, 200, p[0]),
            stats.poisson.logpmf(k, 300 * p[1]),
            stats.nbinom.logpmf(k, 4, 4 / (4 + 300 * p[2])),
            stats.norm.logpdf(0.2, p[3], 0.1 / 1.959964),
            stats.norm.logpdf(0.2, p[4], 0.05),
            stats.multinomial.logpmf([k, 30, 220 - k], 250, [p[5], p[6], 1 - p[5] - p[6]]),
        ]
    )


@given(st.sampled_from([0, 1, 7, 60, 200]), st.floats(1e-4, 0.85))
def test_residuals_square_to_scipys_deviances_and_have_its_slopes(k, share):
    p, likelihood = np.array([share] * 6 + [0.1]), Likelihood(rows(k), [[5, 6]])
    r = np.asarray(residuals(likelihood, p))
    deviances = 2 * (log_likelihoods(k, [x.observed for x in rows(k)]) - log_likelihoods(k, p))
    np.testing.assert_allclose([*r[:5] ** 2, (r[5:] ** 2).sum()], deviances, rtol=2e-4, atol=1e-4)
    steps = 1e-5 * share * np.eye(7)
    differences = [
        (log_likelihoods(k, p - h) - log_likelihoods(k, p + h)).sum() / (2 * h.sum()) for h in steps
    ]
    np.testing.assert_allclose(r @ slopes(likelihood, p), differences, rtol=2e-3, atol=0.02)


def test_where_model_and_data_meet_the_curvature_is_fishers_information():
    likelihood = Likelihood(rows(60), [[5, 6]])
    found = np.diag(slopes(likelihood, likelihood.observed[:7]))[:3] ** 2
    np.testing.assert_allclose(found, [200 / (0.3 * 0.7), 300 / 0.2, 300**2 / (60 + 60**2 / 4)], rtol=1e-4)


def test_the_interval_drawn_around_a_share_is_wilsons():
    assert data_intervals(rows(7))[0] == pytest.approx(stats.binomtest(7, 200).proportion_ci(method="wilson"))

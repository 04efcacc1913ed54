import numpy as np
import pytest
from scipy import stats

import hpvjax as hj
from experiments.evidence.economics import TABLE_2_MEANS
from hpvjax.economics.inputs import AGES, BANDS, CANCERS, SEX_OF

ALIVE = np.exp(-((AGES / 88) ** 8))


@pytest.fixture(scope="module")
def incidence(before):
    return np.asarray(before.incidence, float).sum(0)


@pytest.mark.parametrize(("shape", "scale", "survival"), [(5.0, 3.0, None), (20.0, 2.0, ALIVE)])
def test_a_planted_latency_is_recovered(incidence, shape, scale, survival):
    by_age = np.diff(stats.gamma.cdf(np.arange(101)[:, None] - AGES - 0.5, shape, scale=scale), axis=0)
    diagnosed = by_age @ incidence[0] * (1 if survival is None else survival)
    if survival is None:  # this form counts on every diagnosis falling in a band
        young = np.where(AGES < 35, incidence[0], 0)
        diagnosed, incidence = by_age @ young, [young]
    fit = hj.fit_latency(incidence[0], [diagnosed[start : start + 5].sum() for start in BANDS], survival)
    assert fit.finite
    assert [fit.shape, fit.mean] == pytest.approx([shape, shape * scale], rel=0.02)


def test_the_simpler_form_gives_table_2(incidence):
    cases = hj.economic_inputs().values["cancer_cases"]
    means = [float(hj.fit_latency(incidence[sex], x).mean) for sex, x in zip(SEX_OF, cases, strict=True)]
    assert means == pytest.approx(TABLE_2_MEANS, abs=3)


def test_the_printed_form_says_when_it_has_no_finite_optimum(incidence):
    fit = hj.fit_latency(
        incidence[0], hj.economic_inputs().values["cancer_cases"][CANCERS.index("vulva")], ALIVE
    )
    assert not fit.finite
    assert np.isnan(fit.mean)


def test_counts_must_fill_the_bands(incidence):
    with pytest.raises(hj.InputError, match="cases has shape .* 15 values"):
        hj.fit_latency(incidence[0], [1, 2, 3])

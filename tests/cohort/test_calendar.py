import numpy as np
import pytest

import hpvjax as hj
from hpvjax.cohort.outcomes import STORED, Cohort

YEARS = np.arange(2000, 2120)


def planted(rates, born):
    """Cohorts in which nobody dies, with these cancers per 100,000 [birth year, age]."""
    parts = np.zeros((len(born), 1, len(STORED), 2, 2, 90), np.float32)
    parts[:, 0, STORED.index("life_years"), 0, 1] = 1
    parts[:, 0, STORED.index("cancers_figo2"), 0, 0] = np.asarray(rates) / 1e5
    return Cohort(parts, None, np.zeros(len(born)), np.array(born), (16,))


def test_standardised_incidence_weighs_ages_as_the_who_does():
    rates = np.where(np.arange(10, 100) // 5 == 6, 100.0, 0)  # only at 30 to 34
    calendar = planted([rates, rates], [1990, 2000]).by_year(YEARS)
    np.testing.assert_allclose(calendar.standardised_incidence, 100 * 7610 / 100_035, rtol=1e-5)
    np.testing.assert_allclose(calendar.mean("cancers", ages=(30, 39)), 50e-5, rtol=1e-5)
    assert np.isnan(calendar.elimination_year)


def test_a_protected_cohort_reaches_each_age_in_its_own_year():
    rates = np.where(np.arange(10, 100) == 40, 1000.0, 0)
    calendar = planted([rates, 0 * rates], [1999, 2000]).by_year(YEARS)
    # Those born in 1999 are 40 during part of 2039 and of 2040.
    at_forty = calendar.to_frame().query("measure == 'cancers' and age == 40").set_index("year").value
    np.testing.assert_allclose(at_forty[[2039, 2040, 2041]], [0.01, 0.005, 0], atol=1e-8)
    assert calendar.elimination_year == 2041


def test_calendar_years_need_rising_birth_years():
    with pytest.raises(hj.InputError, match="rising list of birth years"):
        planted(np.zeros((2, 90)), [2000, 1990]).by_year(YEARS)

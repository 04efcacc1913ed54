"""Many cohorts over a horizon."""

import numpy as np
import pytest

import hpvjax as hj


def test_late_cohorts_agree_with_the_steady_state(analyse, strategies, cea):
    # Born in 2100 and 2101, so vaccinated 100 and 101 years after the start.
    late = analyse(strategies, years=200, birth_years=(2100, 2101))
    for rate, ours, steady in ((0.03, late.costs, cea.costs), (0.015, late.effects, cea.effects)):
        to_the_start = (1 + rate) ** -100 + (1 + rate) ** -101
        scale = np.abs(steady).max()
        np.testing.assert_allclose(np.asarray(ours) / to_the_start, steady, atol=0.01 * scale)


def test_zero_uptake_is_no_vaccination(analyse, offer):
    cea = analyse({"nobody": offer("nonavalent", 0.0)}, years=200)
    assert not np.any(cea.costs)
    assert not np.any(cea.effects)


def test_cohorts_add_up_and_the_unvaccinated_gain_by_herd_protection(analyse, offer):
    def run(born):
        return analyse({"a": offer("bivalent")}, None, years=200, birth_years=born)

    older, younger, everyone = run((1900, 1998)), run((1999, 2300)), run(None)
    assert older.table().doses.item() == 0
    assert older.effects.item() > 0 > older.costs.item()
    assert older.costs.item() + younger.costs.item() == pytest.approx(everyone.costs.item(), rel=1e-4)
    assert older.effects.item() + younger.effects.item() == pytest.approx(everyone.effects.item(), rel=1e-4)


def test_the_first_cohort_is_protected_directly(analyse, offer):
    def share(**timing):
        cervix = analyse({"a": offer("bivalent")}, None, **timing).outcomes().iloc[0]
        return cervix.averted_directly / cervix.without_vaccination

    # Yearly results mix a cohort with a quarter of each of its neighbours.
    assert share(years=200, birth_years=(2001, 2001)) == pytest.approx(share(), rel=0.01)
    assert share(years=200, birth_years=(2000, 2000)) == pytest.approx(0.75 * share(), rel=0.03)


@pytest.mark.slow
def test_catch_up_and_a_change_of_vaccine_are_paid_for_when_given(analyse, offer):
    def plan(reach, switch, price=60, late_doses=3):
        first = offer("bivalent", catch_up=hj.CatchUp((13, 16), girls=reach))
        return hj.Strategy([first, offer("nonavalent", start=switch)], [35, price], catch_up_doses=late_doses)

    plans = {"plain": plan(0.0, 2030), "catch-up": plan(0.5, 2030), "earlier": plan(0.0, 2020)}
    plans |= {"one dose": plan(0.5, 2030, late_doses=1), "dearer": plan(0.0, 2030, price=70)}
    table = analyse(plans, None, years=200).table().set_index("strategy")
    extra = table[["doses", "cost", "effect"]] - table.loc["plain", ["doses", "cost", "effect"]]
    assert table.doses.plain == pytest.approx(200 * 240_000, rel=1e-4)
    assert extra.doses["catch-up"] == pytest.approx(4 * 50_000 * 3, rel=2e-3)
    assert extra.cost["catch-up"] - extra.cost["one dose"] == pytest.approx(4 * 50_000 * 2 * 35, rel=2e-3)
    assert extra.cost.dearer == pytest.approx(240_000 * 10 * (1.03 ** -np.arange(20, 200)).sum(), rel=1e-3)
    assert extra.effect["catch-up"] > 1000
    assert extra.effect.earlier > 100


def test_what_only_the_steady_state_can_use_is_refused(analyse, offer):
    with pytest.raises(hj.InputError, match="a fixed low_risk_fall"):
        analyse({"a": hj.Strategy(offer("nonavalent"), low_risk_fall=0.84)}, years=200)
    with pytest.raises(hj.InputError, match="give from_year"):
        analyse({"a": offer("bivalent"), "b": offer("bivalent", start=2020)}, years=200)

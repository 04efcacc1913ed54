import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import optimize, stats

import hpvjax as hj
from hpvjax.economics import decisions
from hpvjax.economics.decisions import DOMINATED, EXTENDED, FRONTIER
from hpvjax.economics.evaluation import GROUPS


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        # two strategies in extended dominance, of which the first shows only when the second has gone
        (
            [(0, 0), (30, 2), (70, 4), (80, 10)],
            [(FRONTIER, None), (EXTENDED, None), (EXTENDED, None), (FRONTIER, 0)],
        ),
        # equal costs, and equal effects
        ([(5, 1), (5, 2), (9, 2)], [(DOMINATED, None), (FRONTIER, None), (DOMINATED, None)]),
        # a tie in both, and a strategy on the line between two others
        ([(4, 2), (0, 0), (4, 2), (8, 4)], [(FRONTIER, 1), (FRONTIER, None), (FRONTIER, 1), (FRONTIER, 0)]),
    ],
)
def test_the_frontier_in_awkward_cases(points, expected):
    assert decisions.frontier(*np.array(points).T) == expected


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3)), min_size=1, max_size=7))
def test_a_strategy_is_on_the_frontier_unless_a_mixture_of_the_others_beats_it(points):
    cost, effect = np.array(points, float).T
    for c, e, (status, _) in zip(cost, effect, decisions.frontier(cost, effect), strict=True):
        best = optimize.linprog(cost - effect, [cost, -effect], [c, -e], [np.ones(len(cost))], [1])
        assert (status == FRONTIER) == (best.fun > c - e - 1e-9)
        assert (status == DOMINATED) == ((cost <= c) & (effect >= e) & (cost - effect < c - e)).any()


@given(arrays(float, (6, 3), elements=st.floats(-1e9, 1e9)))
def test_evpi_is_never_negative_and_zero_without_uncertainty(benefit):
    assert decisions.value_of_information(benefit) >= 0
    assert decisions.value_of_information(np.tile(benefit[0], (6, 1))) == 0
    assert decisions.chance_of_being_best(benefit).sum() == pytest.approx(1)


def test_evpi_matches_the_normal_loss_integral():
    mean, spread = 300, 1000
    gain = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000, mean, spread)
    expected = spread * stats.norm.pdf(mean / spread) - mean * stats.norm.sf(mean / spread)
    assert decisions.value_of_information(np.column_stack([0 * gain, gain])) == pytest.approx(
        expected, rel=1e-4
    )


def test_evppi_lies_between_zero_and_evpi(cea):
    close = float(cea.icer("nonavalent", "bivalent"))
    evpi, parts = cea.evpi(close), {group: cea.evppi(group, close) for group in GROUPS}
    assert parts.pop("transmission") == pytest.approx(0, abs=1e-3)  # there is one model
    assert all(0 < value < evpi for value in parts.values())
    assert cea.evppi(GROUPS, close) == pytest.approx(evpi)
    # Where the choice is even and net benefit nearly normal, the squares add up as variances do.
    assert np.hypot.reduce(list(parts.values())) == pytest.approx(evpi, rel=0.1)


def test_there_is_nothing_to_learn_at_the_posterior_means(model, strategies):
    cea = hj.cost_effectiveness(model, strategies, None)
    assert cea.evpi(float(cea.icer("nonavalent", "bivalent"))) == 0


def test_the_acceptability_frontier_turns_at_the_icer(cea):
    icer, ratios = (
        float(cea.icer("nonavalent", "bivalent")),
        np.asarray(cea.icer_draws("nonavalent", "bivalent")),
    )
    curves = cea.acceptability([0.99 * icer, 1.01 * icer])
    assert curves[curves.on_frontier].strategy.tolist() == ["bivalent", "nonavalent"]
    assert curves.probability_best.iloc[-1] == pytest.approx((ratios < 1.01 * icer).mean())
    assert curves.evpi.iloc[0] == pytest.approx(cea.evpi(0.99 * icer))


def test_the_draws_export_with_a_column_for_each_strategy(cea):
    costs, effects = cea.draw_tables()
    assert list(costs) == list(effects) == ["none", "bivalent", "nonavalent"]
    np.testing.assert_allclose(20_000 * effects - costs, cea.net_benefit(), rtol=1e-6)
    assert cea.to_frame().query("strategy == 'bivalent'").cost.tolist() == costs.bivalent.tolist()

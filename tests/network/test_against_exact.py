"""Small versions of the checks in experiments/check/network.py."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

from experiments.check.network import both_ways
from experiments.evidence.network import in_bands
from hpvjax.calibration.noisy.descent import descend
from hpvjax.calibration.noisy.grid import Grid, grid_search
from hpvjax.calibration.noisy.observed import Binomial
from hpvjax.network.infections import weibull
from hpvjax.network.slots import waits


def test_a_small_case_agrees_with_the_exact_simulation(hard):
    for label, (exact, ours) in both_ways(hard, False, (3, 12), 1500, 3, 12).items():
        assert stats.ttest_ind(exact, ours).pvalue > 1e-3, label
        if label[:2] != ("immune", 1):  # which is almost nil
            assert ours.std() < 0.5 * abs(ours.mean()), f"{label} is too noisy to show anything"


def test_halving_the_step_leaves_prevalence_as_it_is(endemic, yearly):
    model = endemic.replace(
        immunity_shape=0.25,
        immunity_scale=1,
        partnership_duration=0.3,
        initial_prevalence=0.8,
        infection_shape=0.5,
    )
    usual, half = (
        yearly(model, step=x, replicates=6).mean("prevalence").mean((1, 2, 3)) for x in (0.25, 0.125)
    )
    change = np.asarray(half / usual - 1)
    assert abs(change.mean()) < 0.03 + 2 * stats.sem(change) < 0.09


@pytest.mark.parametrize("shape", [0.25, 1, 4])
def test_durations_have_their_distribution_far_below_any_step(shape):
    draw = jax.jit(lambda words, power: weibull(waits(words, 3, np.arange(50_000), "float32"), 4.3, power))
    durations = draw(np.array([[12], [34]], np.uint32), 1 / shape)
    assert stats.kstest(durations, stats.weibull_min(shape, scale=4.3).cdf).pvalue > 0.01


def test_seeded_infections_and_their_immunity_last_as_they_should(hard, yearly):
    closed = {
        "mortality": 0,
        "emigration_rate": 0,
        "immigrant_share": 0,
        "fertility": 0,
        "hysterectomy_rate": 0,
    }
    model = hard.replace(transmission_probability=0, initial_prevalence=1, **closed)
    result, rng = yearly(model, burn_in=1, replicates=4), np.random.default_rng(0)
    clears = 1.0 * rng.weibull(0.5, 100_000)  # HPV16 in men
    wanes = clears + 0.5 * rng.weibull(0.25, 100_000)
    for year in (1, 3, 8):
        infected, immune = (
            result.mean(x, (year + 16, year + 39))[:, year - 1, 0, 1].mean() for x in ("prevalence", "immune")
        )
        assert infected == pytest.approx(np.clip(clears - year, 0, 1).mean(), abs=0.035)
        ends = [((clears < time) & (time < wanes)).mean() for time in (year, year + 1)]
        assert immune == pytest.approx(np.mean(ends), abs=0.035)


def test_planted_parameters_are_recovered_by_both_methods(endemic, at_points, pooled):
    """HPV16's transmission and HPV18's immunity: so few people cannot tell the two apart within a type."""

    def simulate(points, key):
        chance, years = np.resize(points, (16, 2)).T
        model = at_points(endemic, immunity_scale=np.ones(16)).replace(
            transmission_probability=np.stack([expit(chance), np.full(16, 0.2)], 1),
            immunity_scale=np.stack([np.full(16, 3), np.exp(years)], 1),
            initial_prevalence=0.5,
        )
        result = pooled(model, burn_in=10, years=12, key=jax.random.key(1))  # the study's own luck
        return in_bands(result, bands=((15, 34), (35, 60)))[: len(points)].reshape(-1, 4)

    planted, tested, key = np.array([logit(0.02), np.log(8)]), np.full(4, 3000), jax.random.key(0)
    study = Binomial(0.94 * simulate(planted[None], key)[0] * tested, tested, 0.94)
    grid = Grid.between([-4.5, 0], [-1.5, 2.6], 4)
    (surface,) = grid_search(lambda x, key: simulate(x[0], key)[None], [study], [grid], key, [4])
    fit = descend(simulate, study, grid.centre, key, iterations=5, spread=0.3)
    np.testing.assert_allclose([surface.best()[0], fit.optimum], [planted] * 2, atol=0.35)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpvjax as hj
from hpvjax.sensitivity.distributions import Distribution

UNIT = {"uniform": (0, 1)}
MOMENTS = [  # the mean and the variance, in closed form
    ({"uniform": (2, 5)}, 3.5, 0.75),
    ({"log_uniform": (1, np.e)}, np.e - 1, (np.e**2 - 1) / 2 - (np.e - 1) ** 2),
    ({"normal": (3, 2)}, 3, 4),
    ({"log_normal": (2, 0.3)}, 2 * np.exp(0.045), 4 * np.exp(0.09) * np.expm1(0.09)),
    ({"beta": (2, 6)}, 0.25, 12 / (64 * 9)),
    ({"gamma": (3, 2)}, 6, 12),
    ({"normal": (0, 1), "bounds": (0, 50)}, np.sqrt(2 / np.pi), 1 - 2 / np.pi),
]


@pytest.mark.parametrize("method", ["sobol", "latin_hypercube", "saltelli"])
@pytest.mark.parametrize(("given", "mean", "variance"), MOMENTS)
def test_samples_have_their_distribution(method, given, mean, variance):
    x = hj.design(method, {"other": UNIT, "x": given}, 4096)["x"]
    assert (x.mean(), x.var()) == pytest.approx((mean, variance), rel=0.01)


@pytest.mark.parametrize(("given", "mean", "variance"), MOMENTS)
def test_the_weight_of_a_slope_bounds_the_variance_and_nearly_reaches_it(given, mean, variance):
    x = Distribution.read(given)
    bound = np.mean(x.reach(x.quantile(np.arange(0.5, 20_000) / 20_000)) ** 2)
    assert 0.999 < bound / variance < 1.35


@given(st.integers(1, 50), st.integers(1, 6), st.integers(0, 100))
def test_each_design_has_its_structure(n, size, seed):
    def table(method):
        return hj.design(method, {f"x{i}": UNIT for i in range(size)}, n, seed=seed).to_frame().to_numpy()

    assert (np.sort(np.floor(n * table("latin_hypercube")), 0) == np.arange(n)[:, None]).all()
    moves = np.abs(np.diff(table("morris").reshape(n, size + 1, size), axis=1))
    np.testing.assert_allclose([moves.sum(1), moves.sum(2), moves.max(1)], 2 / 3)
    blocks = table("saltelli").reshape(n, size + 2, size)
    assert (blocks[:, 1:-1] == np.where(np.eye(size), blocks[:, -1:], blocks[:, :1])).all()


def test_a_grid_has_every_combination():
    grid = hj.design("grid", {"age": [9, 12], "uptake": {"uniform": (0.2, 0.6)}}, 3)
    np.testing.assert_allclose(grid.to_frame(), [(a, u) for a in (9, 12) for u in (0.2, 0.4, 0.6)])


@pytest.mark.parametrize(
    ("method", "given", "n", "message"),
    [
        ("sobel", UNIT, 8, "did you mean 'sobol'"),
        ("sobol", {"unifrom": (0, 1)}, 8, "x: unknown distribution 'unifrom'; did you mean 'uniform'"),
        ("sobol", {"uniform": (1, 0)}, 8, "x: uniform is .* a lower and a higher end"),
        ("sobol", {"log_uniform": (0, 1)}, 8, "above zero"),
        ("sobol", {"normal": (0, np.nan)}, 8, "finite"),
        ("sobol", {"normal": (0, 1), "bounds": (9, 10)}, 8, "next to none"),
        ("sobol", [1, 2], 8, "x: is .* it needs one of uniform"),
        ("sobol", UNIT, None, "needs its size"),
        ("saltelli", UNIT, 10**8, "the limit is"),
        ("grid", [1, 2], 5, "n does not apply"),
        ("grid", ["a"], None, "x: .* array of numbers"),
    ],
)
def test_a_design_that_cannot_be_made_is_refused(method, given, n, message):
    with pytest.raises(hj.InputError, match=message):
        hj.design(method, {"x": given}, n)

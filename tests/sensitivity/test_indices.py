import jax.numpy as jnp
import numpy as np
import pytest
from SALib.analyze import dgsm, morris, sobol
from scipy import stats

import hpvjax as hj
from tests.shown import drawn

NAMES = ["a", "b", "c"]
VARY = dict.fromkeys(NAMES, {"uniform": (-np.pi, np.pi)})
PROBLEM = {"num_vars": 3, "names": NAMES, "bounds": [[-np.pi, np.pi]] * 3}
PARTS = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225])  # a, b, a with c
FIRST, TOTAL = (
    np.array([[[1, 0, 0], [0, 1, 0], [0, 0, 0]], [[1, 0, 1], [0, 1, 0], [0, 0, 1]]]) @ PARTS / PARTS.sum()
)


def ishigami(x, xp=jnp):
    return {"y": xp.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * xp.sin(x["b"]) ** 2}


def index(found, name):
    return found.to_frame().query("`index` == @name")[["value", "lower", "upper"]].to_numpy().T


def test_sobol_indices_match_the_closed_form_and_salib(tmp_path):
    result = hj.sweep(ishigami, hj.design("saltelli", VARY, 8192), tmp_path)
    found, theirs = (
        result.sensitivity(),
        sobol.analyze(PROBLEM, result["y"].astype(float), False, 500, seed=1),
    )
    for name, exact, their_name in (("first_order", FIRST, "S1"), ("total", TOTAL, "ST")):
        value, lower, upper = index(found, name)
        np.testing.assert_allclose(value, exact, atol=0.01)
        np.testing.assert_allclose(value, theirs[their_name], atol=1e-6)
        np.testing.assert_allclose((upper - lower) / 2, theirs[f"{their_name}_conf"], rtol=0.2)
    assert not found.notes
    bars = [x.get_width() for x in drawn(found.plot()).axes[0].patches[:3]]
    np.testing.assert_allclose(bars, sorted(TOTAL, reverse=True), atol=0.01)
    assert [x.get_xlabel() for x in drawn(result.plot()).axes] == list(NAMES)
    assert "40,960 ok" in repr(result)
    assert "first_order" in found._repr_html_()


def test_morris_matches_salib(tmp_path):
    samples = hj.design("morris", VARY, 200)
    result = hj.sweep(ishigami, samples, tmp_path)
    theirs = morris.analyze(PROBLEM, samples.to_frame().to_numpy(), result["y"].astype(float), seed=1)
    for name in ("mu_star", "mu", "sigma"):
        np.testing.assert_allclose(index(result.sensitivity(), name)[0], theirs[name], atol=1e-6)


def test_derivative_measures_match_salibs_finite_differences_and_bound_the_total_index(tmp_path):
    samples = hj.design("sobol", VARY, 2048)
    found = hj.sweep(ishigami, samples, tmp_path, gradients=True).sensitivity("derivatives")
    points = (samples.to_frame().to_numpy()[:, None] + 1e-6 * np.eye(4, 3, -1)).reshape(-1, 3)
    theirs = dgsm.analyze(PROBLEM, points, ishigami(dict(zip(NAMES, points.T, strict=True)), np)["y"], seed=1)
    np.testing.assert_allclose(index(found, "mean_square_slope")[0], theirs["vi"], rtol=1e-4)
    np.testing.assert_allclose(index(found, "total_bound")[0], theirs["dgsm"], rtol=1e-4)
    assert index(found, "mean_square_slope")[0, 1] == pytest.approx(24.5, rel=0.01)
    assert (index(found, "total_bound")[0] > TOTAL).all()


def test_partial_rank_correlation_is_that_of_the_residuals(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 3)) @ np.triu(np.ones((3, 3)))
    samples = dict(zip(NAMES, x.T, strict=True)) | {"fixed": np.ones(500)}
    result = hj.sweep(lambda x: {"y": jnp.exp(x["a"]) - x["b"]}, samples, tmp_path)
    ranks, expected = stats.rankdata(np.column_stack([x, result["y"]]), axis=0), []
    for i in range(3):
        others = np.column_stack([np.ones(500), np.delete(ranks[:, :3], i, 1)])
        left = ranks[:, [i, 3]] - others @ np.linalg.lstsq(others, ranks[:, [i, 3]])[0]
        expected.append(stats.pearsonr(*left.T).statistic)
    value, lower, upper = index(result.sensitivity(), "prcc")
    np.testing.assert_allclose(value, expected, atol=1e-6)
    assert upper[1] < 0 < lower[0]
    assert lower[2] < 0 < upper[2]


def test_a_small_sample_lost_blocks_and_a_constant_are_noted(tmp_path):
    def function(x):
        return ishigami(x) | {"flat": 1.0, "converged": x["a"] < 2.5}

    result = hj.sweep(function, hj.design("saltelli", VARY, 32), tmp_path)
    notes = " ".join(result.sensitivity().notes)
    lost = (result["a"] >= 2.5).reshape(32, 5).any(1).sum()
    for expected in (
        "y (sobol): the sample is too small",
        f"{lost} of 32 blocks",
        "flat (sobol): it is the same",
    ):
        assert expected in notes
    with pytest.raises(hj.InputError, match="'derivatives' needs gradients"):
        result.sensitivity("derivatives")


def test_rank_correlation_warns_of_an_output_that_is_not_monotonic(tmp_path):
    found = hj.sweep(ishigami, hj.design("latin_hypercube", VARY, 1000), tmp_path).sensitivity()
    assert "may not be monotonic" in found.notes[0]

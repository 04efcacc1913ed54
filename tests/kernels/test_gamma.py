import jax
import numpy as np
import pytest
from scipy import stats

from hpvjax.kernels import gamma


@pytest.fixture(scope="module")
def uniforms():
    return jax.jit(gamma.uniform_pairs, static_argnums=(2, 3))(
        jax.random.key(1), np.arange(1000), 1000, "float32"
    )


def test_uniforms_are_uniform_and_independent(uniforms):
    first, second = (np.asarray(x, float) for x in uniforms)
    assert 0 < first.min() < first.max() < 1
    assert stats.kstest(first.ravel(), "uniform").pvalue > 0.01
    for a, b in ((first, second), (first[1:], first[:-1]), (second[:, 1:], second[:, :-1]), (first, first.T)):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.005


@jax.jit
def variates(shape, first, second):
    return gamma.variate(shape, gamma.normal(first), second)


@pytest.mark.parametrize(("shape", "error"), [(0.5, 0.004), (10.0, 0.0005), (5e5, 0.0005)])
def test_variates_follow_the_gamma_distribution(uniforms, shape, error):
    drawn = np.asarray(variates(shape, *uniforms), float).ravel()
    levels = np.linspace(0.001, 0.999, 200)
    sampling = 0.0015
    assert np.abs(stats.gamma.cdf(np.quantile(drawn, levels), shape) - levels).max() < error + sampling
    assert [drawn.mean(), drawn.var()] == pytest.approx([shape, shape], rel=0.015)


def test_the_mean_rises_with_the_shape_at_slope_one(uniforms):
    slopes = jax.jit(jax.vmap(jax.grad(variates), (None, 0, 0)))(0.7, *(x.ravel() for x in uniforms))
    assert np.mean(np.asarray(slopes), dtype=float) == pytest.approx(1, abs=0.01)

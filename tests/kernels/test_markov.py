import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import expm

from hpvjax.kernels import markov

transition = jax.jit(markov.transition, static_argnums=2)
OFF_DIAGONAL = 1 - np.eye(4, dtype=np.float32)


@given(arrays(np.float32, (4, 4), elements=st.floats(0, 500, width=32)))
def test_any_rates_give_a_stochastic_matrix(rates):
    rates = rates * OFF_DIAGONAL
    after, mean = transition(rates, rates.sum(0), 0.5)
    assert min(after.min(), mean.min()) >= 0
    np.testing.assert_allclose(after.sum(0), 1, atol=2e-4)
    np.testing.assert_allclose(after, np.eye(4) + 0.5 * (rates - np.diag(rates.sum(0))) @ mean, atol=2e-4)


@given(st.floats(0.01, 100))
def test_the_mean_stay_is_exact_at_any_rate(rate):
    after, mean = transition(np.zeros((1, 1)), np.array([rate]), 0.5)
    np.testing.assert_allclose(0.5 * mean[0, 0] / (1 - after[0, 0]), 1 / rate, rtol=1e-4)


def test_steps_approach_the_matrix_exponential_at_second_order(float64):
    rates = np.random.default_rng(0).uniform(0, 0.5, (4, 4)) * OFF_DIAGONAL
    exact = expm(rates - np.diag(rates.sum(0)))
    errors = [
        np.abs(np.linalg.matrix_power(transition(rates, rates.sum(0), 1 / n)[0], n) - exact).max()
        for n in (8, 16)
    ]
    assert 3.9 < errors[0] / errors[1] < 4.1


def test_a_large_odd_batch_agrees_with_numpy(float64):
    """jaxlib 0.10.2 gets single rows of batches like this one wrong."""
    rng = np.random.default_rng(1)
    matrix, rows = rng.normal(size=(64, 64)), rng.normal(size=(16_385, 64))
    ours = jax.jit(jax.vmap(lambda v: ((matrix @ v) ** 2).sum()))(rows)
    np.testing.assert_allclose(ours, ((rows @ matrix.T) ** 2).sum(1), rtol=1e-10)
    matrices = np.eye(3)[..., None] - rng.uniform(0, 0.3, (3, 3, 16_385))
    np.testing.assert_allclose(jax.jit(markov.invert)(matrices).T, np.linalg.inv(matrices.T), rtol=1e-10)


def test_an_inverses_derivative_equals_finite_differences(float64):
    matrix, change = np.eye(3) - np.random.default_rng(0).uniform(0, 0.3, (2, 3, 3))
    up, down = (np.linalg.inv(matrix + h * change) for h in (1e-6, -1e-6))
    np.testing.assert_allclose(jax.jvp(markov.invert, (matrix,), (change,))[1], (up - down) / 2e-6, rtol=1e-6)

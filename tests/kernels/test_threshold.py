import jax
import jax.numpy as jnp
import numpy as np

from hpvjax.kernels import threshold
from hpvjax.kernels.fixed_point import fixed_point

GAINS = np.array([0.0, 0.5, 0.999, 1.001, 1.5, 20.0])
MATRIX = np.array([[0.7, 0.3], [0.2, 0.8]])  # its rows sum to one, so the fixed point is uniform


@jax.jit
def search(gains, goal):
    def saturating(x, control):
        pressure = (gains * (1 - 0.9 * control * (goal == threshold.CONTROL)))[:, None] * (x @ MATRIX.T)
        return pressure / (1 + pressure)

    shape, number, converged = threshold.search(
        saturating, jnp.tile(jnp.array([1.0, 0.1]), (len(gains), 1)), goal
    )
    return jnp.where(goal == threshold.STEADY_STATE, shape[:, 0] * number, number), converged


def test_steady_states_match_the_closed_form_on_both_sides_of_the_threshold(float64):
    level, converged = search(GAINS, threshold.STEADY_STATE)
    assert converged.all()
    np.testing.assert_array_equal(level[:3], 0)
    np.testing.assert_allclose(level[3:], 1 - 1 / GAINS[3:], rtol=1e-7)
    slope = jax.jit(jax.grad(lambda gains: search(gains, threshold.STEADY_STATE)[0].sum()))(GAINS)
    np.testing.assert_allclose(slope, [0, 0, 0, *GAINS[3:] ** -2], rtol=1e-6)


def test_the_gain_and_the_critical_control_match_the_closed_form(float64):
    np.testing.assert_allclose(search(GAINS, threshold.GAIN)[0], GAINS, atol=1e-8)
    expected = [0, 0, 0, *(1 - 1 / GAINS[3:5]) / 0.9, np.inf]
    np.testing.assert_allclose(search(GAINS, threshold.CONTROL)[0], expected, atol=1e-8)


def test_a_lane_without_a_fixed_point_says_so_and_spares_the_others():
    def f(x):
        return jnp.stack([jnp.cos(x[0]), x[1] + 1 + 0.5 * jnp.sin(x[1])])

    solution, converged = jax.jit(lambda x: fixed_point(f, x, reach=1.0))(jnp.zeros((2, 1)))
    assert converged.tolist() == [True, False]
    np.testing.assert_allclose(solution[0], 0.739085, rtol=1e-5)

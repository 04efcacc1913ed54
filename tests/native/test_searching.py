"""The compiled search, on a map whose answers NumPy can find."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import hpvjax as hj
from hpvjax.kernels import threshold
from hpvjax.kernels.contact import Contact
from hpvjax.kernels.native.passage import Coupling, Life

AGES, ACTIVE, CLASSES, LANES = 13, 11, 2, 19
random = np.random.default_rng(0)
CONTACT = Contact(
    *random.uniform(0.5, 1, (2, CLASSES, ACTIVE)),
    random.uniform(0, 0.2, (ACTIVE, ACTIVE)),
    random.uniform(0, 0.1, (CLASSES, ACTIVE, ACTIVE)),
    True,
)
KEPT = random.uniform(0.2, 0.5, (LANES, AGES))
WEIGHTS = np.eye(CLASSES)[..., None] * random.uniform(0.9, 1, ACTIVE) + 0.01
GIVEN = (np.linspace(0.1, 2, LANES), WEIGHTS, *CONTACT[:4], KEPT)


def year(state, hazard, control, kept):
    state = kept * state + (1 - control / 2) * (1 - state) * hazard / (2 + hazard)
    return state, state, state[None, :, :, None]


def passed_on(x, control, given=GIVEN, xp=np):
    """[lane, class × age] through both sides, and the shares of each."""
    x, lived = x.reshape(LANES, CLASSES, ACTIVE), []
    chance, weights, rate, weight, shared, within, kept = given
    for _ in range(2):
        x = xp.einsum("cda,lda->lca", weights, x)
        met = ((weight * x).sum(1) @ shared)[:, None]
        hazard = chance[:, None, None] * rate * (met + xp.einsum("lcb,cba->lca", x, within))
        states = [0]
        for age in range(-ACTIVE, 0):
            states.append(
                year(states[-1], hazard[..., age, None], control[:, None, None], kept[:, age, None, None])[0]
            )
        x = xp.concatenate(states[1:], -1)
        lived.append(xp.pad(xp.swapaxes(x, 0, 1), [(0, 0), (0, 0), (AGES - ACTIVE, 0)])[None, :, :, None])
    return x.reshape(LANES, -1), lived


@jax.jit
def search(goal, given=GIVEN):
    life = Life(lambda: jnp.zeros((CLASSES, 1, 1)), year, (1, CLASSES, 1), [(jnp.array(given[-1]), -2)])
    sides = [(Coupling(*given[:2], Contact(*given[2:6], True)), life)] * 2
    return threshold.search(
        lambda *x: passed_on(*x, given, jnp), jnp.ones((LANES, CLASSES * ACTIVE)), goal, sides
    )


def gains(control):
    columns = [passed_on(np.tile(1e-9 * x, (LANES, 1)), control)[0] / 1e-9 for x in np.eye(CLASSES * ACTIVE)]
    return np.abs(np.linalg.eigvals(np.stack(columns, -1))).max(-1)


def test_the_search_finds_steady_states_gains_and_thresholds():
    assert "hpvjax_" in search.lower(0).as_text()
    full = np.ones(LANES)
    found = [
        jax.device_get(search(goal)) for goal in (threshold.STEADY_STATE, threshold.GAIN, threshold.CONTROL)
    ]
    (shape, amplitude, _, lived), (_, gain, *_), (_, control, *_) = found
    assert all(converged.all() for _, _, converged, _ in found)

    np.testing.assert_allclose(gain, gains(full), rtol=1e-4)
    steady = shape * amplitude[:, None]
    np.testing.assert_allclose(passed_on(steady, full)[0], steady, rtol=1e-4)
    np.testing.assert_allclose(lived, passed_on(steady, full)[1], rtol=1e-4)
    assert ((amplitude > 0) == (gain > 1)).all()
    assert (np.isinf(control) == (gain > 1)).all()
    between = (control > 0) & (control < 1)
    np.testing.assert_allclose(gains(np.minimum(control, 1))[between], 1, rtol=1e-4)
    assert min(between.sum(), (control == 0).sum(), (gain > 1).sum()) > 0


def loss(given, goal):
    shape, number, _, lived = search(goal, given)
    of_shares = jnp.where(
        goal == threshold.STEADY_STATE, jnp.sin(9 * lived[0]).sum() + (lived[1] ** 2).sum(), 0
    )
    return jnp.sin(9 * shape).sum() + jnp.minimum(number, 5).sum() + of_shares


def test_the_searchs_adjoint_equals_finite_differences(float64):
    gradient, value, given = jax.jit(jax.grad(loss)), jax.jit(loss), tuple(map(np.copy, GIVEN))
    assert gradient.lower(given, 0).as_text().count("custom_call @hpvjax_") == 2
    for goal in (threshold.STEADY_STATE, threshold.GAIN, threshold.CONTROL):
        for i, slope in enumerate(gradient(given, goal)):
            change = np.random.default_rng(i).uniform(-0.3, 1, slope.shape) * given[i]
            up, down = (
                value((*given[:i], given[i] + h * change, *given[i + 1 :]), goal) for h in (1e-5, -1e-5)
            )
            assert np.vdot(slope, change) == pytest.approx(float(up - down) / 2e-5, rel=1e-4)


@pytest.mark.slow
@pytest.mark.usefixtures("float64", "unoptimised")
def test_a_steady_states_second_derivatives_equal_differences_of_the_first():
    chance, *others, kept = map(np.copy, GIVEN)

    def of_two(x):
        return loss((x[0] * chance, *others, x[1] * kept), threshold.STEADY_STATE)

    x, first = np.array([0.9, 1.1]), jax.jit(jax.grad(of_two))
    expected = np.array([(first(x + h) - first(x - h)) / 2e-5 for h in 1e-5 * np.eye(2)])
    np.testing.assert_allclose(jax.jit(jax.hessian(of_two))(x), expected, rtol=1e-4)


@pytest.mark.slow
def test_a_large_batch_gives_what_its_members_give_alone(model, girls):
    draws = model.draws(35, jax.random.key(0))
    together = hj.equilibrium(draws, girls)
    assert together.converged.shape == (35, 14)
    for i in (0, 9, 31, 34):
        alone = hj.equilibrium(jax.tree.map(lambda x, i=i: x[i], draws), girls)
        np.testing.assert_allclose(together.prevalence[i], alone.prevalence, rtol=2e-3, atol=1e-6)

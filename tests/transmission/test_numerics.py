"""What must hold of the scheme whatever the parameters."""

import equinox as eqx
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpvjax as hj
from hpvjax.kernels import fixed_point
from hpvjax.transmission import engine

STATES = ("susceptible", "acute", "cin1", "cin23", "immune", "hysterectomy")
shares = st.floats(0, 1)


@given(shares, shares, shares, st.floats(0, 30), st.floats(0, 30), st.floats(0, 60))
def test_people_are_conserved_and_no_state_is_negative(model, beta, epsilon, uptake, waning, partners, age):
    model = model.replace(
        transmission_probability=beta,
        class_mixing=epsilon,
        immunity_waning=waning,
        partner_rate_very_high=partners,
    )
    programme = hj.Vaccination(hj.vaccine("nonavalent"), age=age, girls=uptake, boys=1.0)
    states = np.array(list(hj.project(model, programme, years=20, measures=STATES).measures.values()))
    assert states.min() >= 0
    # Means over a step are weighted to keep stays exact, which shows where a state empties within it.
    np.testing.assert_allclose(states.sum(0), 1, atol=1e-4 if waning < 4 else 2e-3)


def test_the_scheme_is_second_order(model, girls):
    coarse, middle, fine = (hj.project(model, girls, years=100, step=step) for step in (1, 0.5, 0.25))
    for measure in ("prevalence", "incidence"):
        a, b, c = (np.asarray(result.measures[measure])[:40, :-1] for result in (coarse, middle, fine))
        assert 1.85 < np.log2(np.linalg.norm(a - b) / np.linalg.norm(b - c)) < 2.15


def test_halving_the_step_moves_no_headline_result_by_half_a_percent(model, girls):
    def headlines(step):
        before, future = hj.equilibrium(model, step=step), hj.project(model, girls, years=100, step=step)
        levels = [x.mean(measure) for x in (before, future) for measure in ("prevalence", "incidence")]
        effect = hj.vaccine_effect(model, girls, step=step)
        covered = np.array([model.types.index(hpv) for hpv in girls.vaccine.efficacy])
        return [
            *levels,
            effect.fall[covered],
            hj.reproduction_number(model, step=step),
            hj.lifetime_risk(model, before).ever_infected,
        ]

    for default, halved in zip(headlines(None), headlines(model.STEP / 2), strict=True):
        np.testing.assert_allclose(default, halved, rtol=0.005)


def test_a_projection_without_vaccination_stays_at_the_steady_state(model, before):
    future = hj.project(model, years=100)
    for name, steady in before.measures.items():
        np.testing.assert_allclose(
            future.measures[name], np.broadcast_to(steady, (100, *steady.shape)), rtol=1e-3, atol=1e-7
        )


def test_a_projection_ends_at_the_new_steady_state(model, girls):
    late = hj.project(model, girls, years=100, from_year=2150)
    np.testing.assert_array_equal(late.years, np.arange(2150, 2250))
    for name, steady in hj.equilibrium(model, girls).measures.items():
        np.testing.assert_allclose(late.measures[name][-1], steady, rtol=2e-3, atol=1e-7)


def test_nothing_happens_before_the_start(model, girls, before, future):
    early = hj.project(model, girls, years=100, from_year=2000)
    np.testing.assert_allclose(early.incidence[9], before.incidence, rtol=5e-4, atol=1e-9)
    np.testing.assert_allclose(early.incidence[10:], future.incidence[:90], rtol=5e-4, atol=1e-9)


def test_float32_agrees_with_float64(model, girls, future):
    with jax.enable_x64(True):
        precise = hj.project(model, girls, years=100)
    assert (future.prevalence.dtype, precise.prevalence.dtype) == (np.float32, np.float64)
    for name, values in precise.measures.items():
        np.testing.assert_allclose(future.measures[name], np.asarray(values), rtol=1e-3, atol=1e-7)


def test_a_batch_equals_its_members_run_alone(model, girls):
    draws = model.draws(3, jax.random.key(0))
    together = hj.project(draws, girls, years=100)
    vmapped = eqx.filter_jit(jax.vmap(lambda member: hj.equilibrium(member, girls).prevalence))(draws)
    for index in range(3):
        member = jax.tree.map(lambda x, index=index: x[index], draws)
        np.testing.assert_array_equal(
            together.prevalence[index], hj.project(member, girls, years=100).prevalence
        )
        np.testing.assert_allclose(
            vmapped[index], hj.equilibrium(member, girls).prevalence, rtol=1e-3, atol=1e-7
        )
    assert np.ptp(together.prevalence[:, -1, 0, 0, 25]) > 1e-5
    frame = hj.equilibrium(draws).to_frame()
    assert list(frame.columns) == ["draw", "hpv", "sex", "age", "measure", "value"]


@pytest.mark.usefixtures("unoptimised")
def test_a_solver_that_does_not_converge_says_so(model, monkeypatch):
    monkeypatch.setattr(fixed_point, "MAX_ITERATIONS", 2)
    monkeypatch.setattr(engine, "_search", jax.jit(lambda *x, search=engine._search.__wrapped__: search(*x)))
    with pytest.raises(hj.ConvergenceError, match="did not converge for HPV16"):
        hj.equilibrium(model)

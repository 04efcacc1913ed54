"""The engine against the appendix's equations, written out by hand and solved by SciPy."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import hpvjax as hj
from experiments.baselines import bogaards_scipy as plain

FINE = 0.25


def extrapolated(solve, measure):
    """Richardson's estimate of a measure at step zero."""
    coarse, fine = (np.asarray(solve(step).measures[measure]) for step in (2 * FINE, FINE))
    return fine + (fine - coarse) / 3


def assert_close_to_peak(ours, theirs, share):
    peak = np.abs(theirs).max(-1, keepdims=True)
    assert (np.abs(ours - theirs) <= share * peak + 2e-6).all(), (np.abs(ours - theirs) / (peak + 1e-9)).max()


@pytest.mark.parametrize("changes", [{}, {"class_mixing": 0.6, "partnership_balance": 0.2}], ids=str)
def test_the_steady_state_solves_the_equations(model, girls, changes):
    model = model.replace(**changes)
    force, prevalence = (
        extrapolated(lambda step: hj.equilibrium(model, girls, step=step), measure)
        for measure in ("force_of_infection", "prevalence")
    )
    equations = plain.Equations(plain.inputs(model), 1)
    programme = plain.Programme(np.asarray(girls.vaccine.efficacies(model.types)), 12, 0.6, 0.0)
    _, life = equations.cohort(force.transpose(1, 2, 0, 3), programme)
    women, men = life[plain.I_F] + life[plain.CIN1] + life[plain.CIN23], life[plain.I_M]
    assert_close_to_peak(prevalence, np.stack([women.sum(0), men.sum(0)], 1), 0.002)
    implied = np.stack([equations.force(0, men), equations.force(1, women)]).transpose(2, 0, 1, 3)
    # The classes fill from nothing at 12, where these steps are too long to extrapolate from.
    assert_close_to_peak(force[..., 14:], implied[..., 14:], 0.002)


@pytest.mark.usefixtures("unoptimised")
def test_a_projection_with_waning_follows_the_equations(model, before):
    waning = hj.Waning(0.15, from_age=20, types=(31,))
    vaccine = hj.Vaccine({16: 0.98, 31: 0.75}, waning)
    programme = hj.Vaccination(vaccine, age=15, girls=0.7, boys=0.3, catch_up=hj.CatchUp((20, 25)))
    ours = hj.project(model, programme, years=100, by_status=True)
    equations = plain.Equations(plain.inputs(model), 2)
    start, _ = equations.cohort(np.asarray(before.force_of_infection).transpose(1, 2, 0, 3))
    rates = 0.15 * np.outer(np.array(model.types) == 31, np.arange(100) >= 20)
    theirs, _ = equations.project(
        start,
        plain.Programme(np.asarray(vaccine.efficacies(model.types)), 15, 0.7, 0.3, rates),
        30,
        rtol=1e-4,
    )
    for index, measure in enumerate(("prevalence", "incidence")):
        assert_close_to_peak(ours.measures[measure][:30, :4], theirs[:, index, :4], 0.025)
        overall = (theirs[:, index, :4] * equations.population).sum(-1) / equations.population.sum(-1)
        np.testing.assert_allclose(
            ours.mean(measure)[:30, :4], overall, rtol=0.008
        )  # both sides are approximate


def test_lifetime_risks_match_the_appendix_and_a_cohort_that_stays_immune(model, before):
    risk = hj.lifetime_risk(model, before)
    p = plain.inputs(model)
    equations = plain.Equations(p | {"immunity_waning": np.zeros(14)}, 1)
    force = np.asarray(before.force_of_infection).transpose(1, 2, 0, 3)
    _, life = equations.cohort(force)
    first_infections = (force[0] * life[plain.S_F][1:] * equations.population[0]).sum((0, 2))
    np.testing.assert_allclose(risk.ever_infected, first_infections, rtol=0.003)

    age = np.arange(0.005, 100, 0.01)
    active = equations.shares[0, 1:]
    mean_force = (force[0] * active[:, None]).sum(0) / np.maximum(active.sum(0), 1e-12)
    rates = [
        x[..., age.astype(int)]
        for x in (mean_force, p["mortality"][0], p["debut_rate"][0] * (np.arange(100) >= 12))
    ]
    infection, death, debut = (cumulative_trapezoid(x, age, initial=0) for x in rates)
    started = cumulative_trapezoid(rates[2] * np.exp(infection - debut), age, initial=0)
    np.testing.assert_allclose(
        risk.averaged_force, np.trapezoid(rates[0] * np.exp(-infection - death) * started, age), rtol=0.003
    )

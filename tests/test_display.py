"""What results look like at a prompt, in a notebook and in a plot. Other tests cover fits and sweeps."""

import dataclasses

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest

import hpvjax as hj
from tests.shown import drawn, lines_of

NAME = "<b>$x$</b>"


def test_a_steady_state_is_plotted_by_age_and_a_projection_by_year(before, future):
    figure = drawn(before.plot("incidence", (15, 60), hpv=18))
    np.testing.assert_allclose(lines_of(figure), 100 * before.incidence[1, :, 15:61], rtol=1e-5)
    figure = drawn(future.plot(ages=(20, 24)))
    assert (len(figure.axes), figure.axes[0].lines[0].get_xdata()[-1]) == (14, 2109)
    np.testing.assert_allclose(lines_of(figure), 100 * future.mean("prevalence", (20, 24))[:, 0].T, rtol=1e-5)
    with pytest.raises(hj.InputError, match="unknown HPV type 6"):
        before.plot(hpv=6)
    assert not plt.get_fignums()


def test_a_batch_shows_its_mean_and_band(model):
    batch = hj.equilibrium(model.draws(4, jax.random.key(0)))
    women, figure = 100 * np.asarray(batch.prevalence)[:, 0, 0], drawn(batch.plot(hpv=16))
    np.testing.assert_allclose(lines_of(figure)[0], women.mean(0), rtol=1e-5)
    band = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(np.quantile(women, 0.95, axis=0).max(), rel=1e-5)
    assert f"{100 * np.mean(batch.mean('prevalence')[:, 0, 0]):.3g} (" in repr(batch)


def test_a_failure_is_not_hidden(model):
    batch = hj.equilibrium(model.draws(4, jax.random.key(0)))
    broken = {"prevalence": batch.prevalence.at[2, 0].set(np.nan)}
    failed = dataclasses.replace(batch, measures=broken, converged=batch.converged.at[2, 0].set(False))
    assert repr(failed).startswith("NOT CONVERGED")
    assert "NOT CONVERGED" not in repr(batch)
    assert np.isnan(lines_of(drawn(failed.plot(hpv="HPV16")))).all()


def test_effects_and_risks(model, girls, future):
    effect = hj.vaccine_effect(model, girls)
    assert drawn(effect.plot()).axes[0].patches[0].get_width() == pytest.approx(100 * effect.fall[0, 0])
    assert f"{100 * effect.herd[0, 1]:.3g}" in repr(effect)
    yearly = hj.vaccine_effect(model, girls, 100)
    np.testing.assert_allclose(lines_of(drawn(yearly.plot()))[1], 100 * yearly.direct[:, 0, 0], atol=1e-3)
    risk = hj.lifetime_risk(model, future, range(1970, 2061, 10))
    np.testing.assert_allclose(lines_of(drawn(risk.plot()))[1], 100 * risk.ever_infected[:, 0], rtol=1e-5)
    assert f"{100 * risk.averaged_force[0, 0]:.3g}" in risk._repr_html_()


def test_cohorts(model, before):
    pap = hj.screening("netherlands-cytology")
    women = hj.simulate_cohort(model, before, key=jax.random.key(0), screening=pap)
    figure = drawn(women.plot("lesions_found", hpv=16))
    assert lines_of(figure)[0].sum() == pytest.approx(
        1e5 * women.total("lesions_found", hpv=16).item(), rel=1e-4
    )
    assert "Monte Carlo" in figure.legends[0].texts[0].get_text()
    assert f"{1e5 * women.error('cancers'):.3g}" in repr(women)
    calendar = hj.expected_cohort(model, before, screening=pap).by_year(range(2010, 2110))
    np.testing.assert_allclose(lines_of(drawn(calendar.plot()))[0], calendar.standardised_incidence)
    assert f"{calendar.standardised_incidence[0]:.3g}" in repr(calendar)


def test_a_name_stays_text(model, girls):
    cea = hj.cost_effectiveness(model, {"none": None, NAME: girls}, 200, jax.random.key(0), model_draws=1)
    assert NAME in repr(cea)
    assert "&lt;b&gt;$x$" in cea._repr_html_()
    label = drawn(cea.plot()).legends[0].texts[1]
    assert (label.get_text(), label.get_parse_math()) == (NAME, False)


def test_a_model_lists_its_parameters_and_any_pytree_of_one_can_be_printed(model, before):
    assert "transmission_probability" in model._repr_html_()
    assert "A batch of 4" in repr(model.draws(4, jax.random.key(0)))
    printed = []
    for tree in (model, before):
        jax.eval_shape(lambda x: printed.append(repr(x)), tree)
        assert "f32[" in printed[-1]
        assert repr(jax.tree.map(lambda _: None, tree)).startswith(type(tree).__name__)

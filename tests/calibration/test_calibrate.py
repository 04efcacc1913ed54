import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import stats

import hpvjax as hj
from hpvjax.calibration.targets import Target, Targets


def test_residuals_square_to_the_deviance_over_the_exact_age_band(model, before):
    band = ("t, row 1", 16, "female", 20, 29)
    targets = Targets(
        [
            Target(*band, "prevalence", positive=70, tested=1000, sensitivity=0.9, specificity=0.99),
            Target(*band, "prevalence", positive=0, tested=20),
            Target(*band, "incidence", cases=150, person_years=5000),
            Target(*band, "incidence", value=0.02, lower=0.01, upper=0.03),
        ]
    )
    share, rate = (
        np.average(x[0, 0, 20:30], weights=before.population[0, 20:30])
        for x in (before.prevalence, before.incidence)
    )
    log_ratio = (
        np.diff(stats.binom.logpmf(70, 1000, [0.9 * share + 0.01 * (1 - share), 0.07]))
        - stats.binom.logpmf(0, 20, share)
        + np.diff(stats.poisson.logpmf(150, [5000 * rate, 150]))
        + np.diff(stats.norm.logpdf(0.02, [rate, 0.02], 0.01 / 1.96))
    )
    assert (targets.residuals(model) ** 2).sum() / 2 == pytest.approx(log_ratio.item(), rel=1e-3)


def test_a_planted_parameter_is_recovered_from_a_file_and_saved_with_its_source(model, tmp_path):
    planted = 0.85 * model.parameters()["transmission_probability"][:2]
    truth = hj.equilibrium(model.replace(transmission_probability=dict(zip((16, 18), planted, strict=True))))
    rows = [
        f"{hpv},f,{age},{age + 9},prevalence,{1e5 * share:.0f},1e5"
        for age in (15, 25, 35)
        for hpv, share in zip((16, 18), truth.mean("prevalence", (age, age + 9))[:2, 0], strict=True)
    ]
    (tmp_path / "survey.csv").write_text(
        "\n".join(["hpv,sex,age_from,age_to,measure,positive,tested", *rows])
    )
    fit = hj.calibrate(
        model, hj.read_targets(tmp_path / "survey.csv"), ["transmission_probability"], optax.adam(0.1)
    )
    assert fit.converged
    hj.save(fit.model, tmp_path / "mine.toml")
    mine = hj.load(tmp_path / "mine.toml")
    expected = model.parameters()["transmission_probability"].at[:2].set(planted)
    np.testing.assert_allclose(mine.parameters()["transmission_probability"], expected, rtol=3e-3)
    assert mine.source_of("transmission_probability") == ("fitted", "hpvjax.calibrate, to survey.csv")
    assert mine.source_of("mortality") == model.source_of("mortality")


def skew_misfit(model):
    """A linear problem, whose posterior is normal: the sum is known to 0.01 and the difference to 0.5."""
    women, men = model.parameters()["partner_age_skew"]
    return jnp.array([(women + men - 4) / 0.01, (women - men) / 0.5])


def test_rescaled_lbfgs_and_its_draws_match_the_closed_form_posterior(model):
    options = {"rescale_every": 10, "draws": 2000, "prior_width": 100.0}
    fit = hj.calibrate(model, skew_misfit, ["partner_age_skew"], optax.lbfgs(), **options)
    np.testing.assert_allclose(fit.model.parameters()["partner_age_skew"], 2, atol=1e-3)
    women, men = fit.model.draws(2000, jax.random.key(0)).parameters()["partner_age_skew"].T
    np.testing.assert_allclose([np.std(women + men), np.std(women - men)], [0.01, 0.5], rtol=0.06)


def test_a_fit_that_is_cut_short_says_so(model):
    with pytest.warns(UserWarning, match="not converged"):
        assert not hj.calibrate(model, skew_misfit, ["partner_age_skew"], steps=3).converged


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ((6, "female", 20, 29, "prevalence"), "no HPV6"),
        ((16, "female", 90, 110, "prevalence"), "ages 90-110"),
        ((16, "male", 20, 29, "cin2plus_incidence"), "cin2plus_incidence"),
    ],
)
def test_a_target_that_the_model_cannot_produce_is_an_error(model, target, message):
    with pytest.raises(hj.InputError, match=f"t.csv, row 2: .*{message}"):
        hj.calibrate(model, Targets([Target("t.csv, row 2", *target, value=0.1)]), ["immunity_waning"])

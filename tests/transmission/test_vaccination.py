"""What vaccination must do, by epidemic theory."""

import dataclasses

import jax
import numpy as np
import pytest

import hpvjax as hj


def against_all(model, efficacy, **options):
    return hj.Vaccine(dict.fromkeys(model.types, efficacy), **options)


def with_campaign(vaccine, uptake, **routine):
    """Programmes of this one shape share a compiled program."""
    lifelong = dataclasses.replace(vaccine, waning=hj.Waning(0.0, types=(31,)))
    return hj.Vaccination(lifelong, **routine, catch_up=hj.CatchUp((20, 25), girls=uptake))


def test_zero_uptake_changes_nothing(model, before):
    nobody = hj.equilibrium(model, hj.Vaccination(hj.vaccine("nonavalent"), girls=0.0, boys=0.0))
    np.testing.assert_array_equal(nobody.prevalence, before.prevalence)


def test_full_protection_of_one_sex_eliminates(model):
    after = hj.equilibrium(model, hj.Vaccination(against_all(model, 1.0), age=10, girls=1.0))
    np.testing.assert_array_equal(after.prevalence, 0)
    np.testing.assert_array_equal(after.incidence, 0)


def test_vaccination_before_debut_scales_the_reproduction_number(model):
    number = np.asarray(hj.reproduction_number(model))
    vaccine = against_all(model, 0.9)
    girls, both = hj.Vaccination(vaccine, 10, girls=0.5), hj.Vaccination(vaccine, 10, girls=0.5, boys=0.5)
    np.testing.assert_allclose(hj.reproduction_number(model, girls), number * 0.55**0.5, rtol=1e-4)
    for programme, generations in ((girls, 2), (both, 1)):
        needed = (1 - number**-generations) / 0.9
        np.testing.assert_allclose(
            hj.elimination_uptake(model, programme), np.where(needed > 1, np.inf, needed), atol=2e-4
        )


def test_a_type_persists_just_below_its_eliminating_uptake_and_not_above(model):
    def programme(uptake):
        return hj.Vaccination(hj.vaccine("bivalent"), age=16, girls=uptake, boys=uptake / 2)

    needed = float(hj.elimination_uptake(model, programme(0.5))[1])
    near, nearer, beyond = (
        hj.equilibrium(model, programme(needed + d)).prevalence[1].sum() for d in (-4e-3, -2e-3, 1e-3)
    )
    assert near / nearer == pytest.approx(2, rel=0.05)  # the level is linear in the distance to the threshold
    assert beyond == 0


def test_the_direct_effect_before_debut_is_uptake_times_efficacy(model, girls):
    effect = hj.vaccine_effect(model, girls)
    expected = 0.6 * girls.vaccine.efficacies(model.types)
    np.testing.assert_allclose(effect.direct, np.stack([expected, 0 * expected], 1), atol=1e-4)
    np.testing.assert_array_equal(effect.herd[:, 0] > 0.01, expected > 0)
    yearly = hj.vaccine_effect(model, girls, years=100)
    np.testing.assert_allclose(yearly.direct[-1], effect.direct, atol=1e-3)
    assert list(yearly.to_frame().columns) == ["year", "hpv", "sex", "fall", "direct", "herd"]


def test_the_split_by_status_adds_up_and_shows_the_efficacy(model, girls, future):
    split = hj.project(model, with_campaign(girls.vaccine, 0.0, age=12, girls=0.6), years=100, by_status=True)
    np.testing.assert_allclose(split.prevalence, future.prevalence, rtol=1e-3, atol=1e-7)
    vaccinated, unvaccinated = (
        split.by_status[status]["incidence"] for status in ("vaccinated", "unvaccinated")
    )
    share = split.vaccinated[:, None]
    np.testing.assert_allclose(
        share * vaccinated + (1 - share) * unvaccinated, split.incidence, rtol=1e-3, atol=1e-8
    )
    ratio = vaccinated[-1, :, 0, 15:60] / unvaccinated[-1, :, 0, 15:60]
    np.testing.assert_allclose(ratio.T + girls.vaccine.efficacies(model.types), 1, atol=1e-4)


def test_a_campaign_vaccinates_the_cohorts_asked_for_and_protects_only_the_susceptible(model):
    campaign = hj.project(
        model, with_campaign(hj.Vaccine({16: 1.0, 31: 1.0}), 0.5), years=100, by_status=True
    )
    np.testing.assert_allclose(campaign.vaccinated[1:60, 0].sum(-1), 0.5 * 6, rtol=1e-4)
    np.testing.assert_allclose(campaign.vaccinated[10, 0, 32:35], 0.5, rtol=1e-4)
    assert campaign.vaccinated[:, 1].max() == 0
    ratio = campaign.by_status["vaccinated"]["prevalence"] / campaign.by_status["unvaccinated"]["prevalence"]
    assert 0.3 < ratio[1, 0, 0, 23] < 1  # those infected when vaccinated stay so for now
    assert ratio[30, 0, 0, 53] < 0.5


@pytest.mark.slow
def test_a_change_of_vaccine_keeps_each_cohort_on_its_own(model, girls, future):
    later = hj.Vaccination(hj.vaccine("nonavalent"), age=12, girls=0.6, start=2030)
    both = hj.project(model, [girls, later], years=100)
    np.testing.assert_allclose(both.incidence[:20], future.incidence[:20], rtol=1e-3, atol=1e-8)
    np.testing.assert_allclose(both.incidence[:, 0], future.incidence[:, 0], rtol=1e-3, atol=1e-8)
    lane = model.types.index(52)
    np.testing.assert_allclose(
        both.incidence[20:, lane],
        hj.project(model, later, years=100).incidence[:80, lane],
        rtol=1e-3,
        atol=1e-8,
    )


@pytest.mark.usefixtures("unoptimised")
def test_a_leaky_vaccine_does_less_than_an_all_or_nothing_one_except_at_full_efficacy(model, before):
    efficacy = {16: 0.6, 18: 1.0}
    leaky, whole = (hj.Vaccination(hj.Vaccine(efficacy, leaky=x), 10, girls=0.7) for x in (True, False))
    after, best = (hj.equilibrium(model, programme).mean("incidence") for programme in (leaky, whole))
    assert 1.05 * best[0, 0] < after[0, 0] < before.mean("incidence")[0, 0]
    np.testing.assert_allclose(after[1], best[1], rtol=1e-4)
    np.testing.assert_allclose(
        hj.reproduction_number(model, leaky), hj.reproduction_number(model, whole), rtol=1e-4
    )


def test_uptake_by_year_can_be_frozen(model, girls):
    rising = dataclasses.replace(girls, girls={2010: 0.6, 2020: 0.9})
    frozen = hj.equilibrium(model, rising, year=2015)
    np.testing.assert_allclose(frozen.prevalence, hj.equilibrium(model, girls).prevalence, rtol=1e-5)
    assert hj.equilibrium(model, rising).vaccinated[0, 30] == pytest.approx(0.9, abs=1e-5)


def test_lifetime_risk_moves_from_one_steady_state_to_the_other(model, girls, before, future):
    risk = hj.lifetime_risk(model, future, birth_year=[1900, 1998, 2100]).averaged_force
    ends = [hj.lifetime_risk(model, x).averaged_force for x in (before, hj.equilibrium(model, girls))]
    np.testing.assert_allclose(risk[::2], np.array(ends), rtol=5e-3)
    assert risk[0, 0] > risk[1, 0] > risk[2, 0]


def test_tables_are_tidy(model, future):
    frame = future.to_frame()
    assert list(frame.columns) == ["year", "hpv", "sex", "age", "measure", "value"]
    row = frame.query("year == 2030 and hpv == 18 and sex == 'male' and age == 20 and measure == 'incidence'")
    assert row.value.item() == future.incidence[20, 1, 1, 20]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": 10**6}, "from 1 to 1,000"),
        ({"step": 0.3}, "step is 0.3"),
        ({"from_year": float("nan")}, "from_year is nan"),
        ({"measures": ["prevalance"]}, "did you mean 'prevalence'"),
        ({"programme": hj.Vaccination(hj.Vaccine({6: 1.0}))}, "covers only types"),
    ],
)
def test_impossible_runs_are_refused_by_name(model, options, message):
    with pytest.raises(hj.InputError, match=message):
        hj.project(model, **options)


@pytest.mark.usefixtures("unoptimised")
def test_what_cannot_be_refused_under_a_transformation_has_not_converged(model):
    def converged(uptake, waning):
        programme = hj.Vaccination(hj.vaccine("bivalent"), girls=uptake)
        return hj.equilibrium(model.replace(immunity_waning=waning), programme).converged.any()

    flags = jax.lax.map(
        lambda x: converged(*x), np.array([[0.6, 0.02], [80, 0.02], [0.6, -0.02]], np.float32)
    )
    assert flags.tolist() == [True, False, False]

"""The kernel that marches every birth cohort against the same in JAX, on random chances."""

import contextlib

import jax
import numpy as np
import pytest

import hpvjax as hj
from hpvjax.cohort import side_by_side
from hpvjax.cohort.disease import AGES, BAND, GRADES, STEPS
from hpvjax.cohort.every_cohort import march_all
from hpvjax.cohort.expected_visits import Book
from hpvjax.cohort.half_year import POSSIBLE
from hpvjax.cohort.march import Met, Shared
from hpvjax.cohort.routes import TALLIES
from hpvjax.cohort.visits import unroll
from hpvjax.kernels.native import switch

TYPES, COHORTS = 3, len(AGES) + 20


def chances(rng, *shape, over, mask=True):
    weights = rng.uniform(0.1, 1, shape) ** 3 * mask
    return weights / weights.sum(over, keepdims=True)


def random_shared(rng, visits):
    (appointments, exits, _), openings = visits.exits.shape, visits.openings.shape[1]
    rare = np.where(np.arange(len(POSSIBLE) - 1) < POSSIBLE.shape[1], 1, 0.02)[:, None]  # the diagnoses
    moves = chances(rng, STEPS // BAND, TYPES, *POSSIBLE[:-1].shape, over=2, mask=POSSIBLE[:-1] * rare)
    found = appointments, openings, len(GRADES), 2
    book = Book(
        chances(rng, *found, exits, over=-1),
        rng.random((*found, len(TALLIES))),
        visits.exits,
        np.arange(TYPES) < 2,
    )
    return Shared(
        np.concatenate([moves, moves.sum(2, keepdims=True)], 2),
        0.8 * np.eye(6) + 0.2 * chances(rng, STEPS, 6, 6, over=1),
        *(visits.due, visits.attending, chances(rng, visits.due.shape[1], over=0), book),
    )


def random_met(rng, visits):
    """Only the younger cohorts differ, and only they are vaccinated."""
    changed = np.arange(COHORTS)[:, None] >= len(AGES) - np.arange(STEPS)[None] // 2

    def by_cohort(most, *shape, vaccinated=False):
        own, common = (
            rng.uniform(0, most, (COHORTS, STEPS, *shape, 2)),
            rng.uniform(0, most, (STEPS, *shape, 2)),
        )
        found = np.where(
            changed.reshape(COHORTS, STEPS, *[1] * (len(shape) + 1)), own, common * (not vaccinated)
        )
        return found * [not vaccinated, 1]

    doses, openings = (
        by_cohort(0.004, vaccinated=True),
        by_cohort(1, visits.due.shape[1], visits.openings.shape[1]),
    )
    protected = doses[:, :, None] * by_cohort(1, TYPES)
    return Met(
        doses,
        protected,
        by_cohort(0.2, TYPES, 4),
        by_cohort(0.1, 2, TYPES),
        openings / openings.sum(-2, keepdims=True),
    )


def test_the_march_of_every_cohort_is_that_in_jax_also_in_a_batch(float64, unoptimised):
    rng, visits = np.random.default_rng(0), unroll([hj.screening("netherlands-hpv-2022")], float, snug=True)
    shared, first, second = random_shared(rng, visits), random_met(rng, visits), random_met(rng, visits)
    busy = np.flatnonzero(visits.due.any(1))

    def march(met):
        return march_all(shared, met, range(busy[0], busy[-1] + 1))

    compiled = jax.jit(jax.vmap(march))(jax.tree.map(lambda *x: np.stack(x), first, second))
    with switch.switched_off():
        plain = jax.jit(march)(second)
    assert (np.abs(plain).max((0, 1)) > 0).all()
    assert not np.allclose(compiled[0], plain)
    np.testing.assert_allclose(compiled[1], plain, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize(
    "path", [contextlib.nullcontext, pytest.param(switch.switched_off, marks=pytest.mark.slow)]
)
def test_cohorts_side_by_side_have_the_totals_of_their_expected_cohorts(path, model, girls, before):
    cases = [(model, before), (model.replace(treatment_access=0.5), hj.equilibrium(model, girls))]
    screening = hj.screening("netherlands-cytology")
    with path():
        found = side_by_side.totals_by_age(cases, [screening])
    for case, totals in zip(cases, found, strict=True):
        cohort = hj.expected_cohort(*case, screening=screening)
        for name in ("colposcopies", "lesions_found", "cancers", "cancer_deaths", "life_years"):
            expected = np.asarray(getattr(cohort, name)).sum((0, 1))
            np.testing.assert_allclose(totals[side_by_side.MEASURES.index(name)], expected, 1e-3, 1e-9)

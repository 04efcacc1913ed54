"""Rates by calendar year and age, from every single birth cohort. None is interpolated."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..core import kept
from ..prevention.screening import Screening
from ..transmission.results import Result
from . import inputs
from .disease import AGES, STEP, BogaardsWithCancer, patient_years
from .every_cohort import march_all
from .half_year import STAGES
from .inputs import Course, Exposure
from .march import by_year_of_age, lives, met_by_step, shared_by
from .routes import TALLIES
from .visits import Visits

# `patient_years` are lived within ten years of a diagnosis, and counted when it is made.
MEASURES = (*TALLIES, "infections", "cancers", "cancers_treated", "patient_years", "cancer_deaths")
LONGEST_LEAD = len(AGES)  # a change before that has reached everyone alive
_UNCHANGED = 2  # lanes before the first change, since a year of age reaches into the next calendar year


def by_age(course: Course, met: Exposure, seen: Array) -> Array:
    """One cohort's `MEASURES` and then its years of life, [measure, age]."""
    events, deaths, spared, living = lives(course, met, seen)
    events, deaths = events.sum((1, 2)), deaths.sum((0, 1))
    treated, untreated = patient_years(course.cancer_hazard)[..., None]
    cancers, lived = events[STAGES].sum(0), untreated + met.access[None] * (treated - untreated)
    more = [
        cancers,
        met.access * cancers,
        (lived * events[STAGES]).sum(0),
        deaths,
        STEP * (spared.sum(0) + deaths),
    ]
    return by_year_of_age(jnp.concatenate([events, jnp.stack(more)]), living)


@functools.partial(kept.jit, static=("years", "screened"))
def _rates(course: Course, met: Exposure, years: int, screened: range) -> Array:
    by_cohort = jax.vmap(functools.partial(met_by_step, course, pooled=True))(met)
    seen = march_all(shared_by(course), by_cohort, screened)
    totals, lanes = jax.vmap(functools.partial(by_age, course))(met, seen), len(seen) - len(AGES) + 1

    # Half of those who are 30 during 2030 were born in 1999, and half in 2000.
    age = np.arange(len(AGES))[None]
    by_year = totals[np.arange(lanes - years - 1, lanes)[:, None] + len(AGES) - 1 - age, :, age]
    by_year = jnp.moveaxis(by_year[1:] + by_year[:-1], -1, 0)
    return by_year[:-1] / jnp.maximum(by_year[-1:], 1e-30)


def screened_steps(visits: Visits) -> range:
    """From the first step with an appointment to the last."""
    busy = np.flatnonzero(visits.due.any(1))
    return range(int(busy[0]), int(busy[-1]) + 1) if busy.size else range(0)


def rates_by_year(
    model: BogaardsWithCancer,
    future: Result,
    screening: Sequence[Screening],
    first_year: Any,
    years: int,
    lead: int,
) -> Array:
    """Events per living woman per year, [one of `MEASURES`, year, age from 10], for one model.

    Nothing may change earlier than `lead` years before `first_year`, unless that is the `LONGEST_LEAD`.
    """
    lanes = _UNCHANGED + min(lead, LONGEST_LEAD) + years
    born = first_year + np.arange(years - lanes - AGES[-1], years - AGES[0])
    request = inputs.request_for(model, future, born, screening, snug=True)
    return _rates(
        *inputs.prepare(request.model, request.result, request), years, screened_steps(request.visits)
    )

"""A few cohorts of one model in one march, for when their totals by age are all that is needed."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..core import kept
from ..prevention.screening import Screening
from ..transmission.results import Result
from . import inputs, lexis
from .every_cohort import march_all
from .inputs import Course, Exposure
from .march import met_by_step, shared_by

MEASURES = (*lexis.MEASURES, "life_years")


def _stacked(trees: Iterable[Any]) -> Any:
    return jax.tree.map(lambda *x: jnp.stack(x), *trees)


@functools.partial(kept.jit, static=("screened",))
def _totals(course: Course, cohorts: Sequence[Exposure], screened: range) -> Array:
    met = _stacked(met_by_step(course, x, pooled=True) for x in cohorts)
    seen = march_all(shared_by(course), met, screened, consecutive=False)
    by_programme: dict[str, Any] = dict.fromkeys(("efficacy", "leaky", "waning", "ending"))
    pooled = (x._replace(doses=x.doses.sum(1, keepdims=True), **by_programme) for x in cohorts)
    return jax.vmap(functools.partial(lexis.by_age, course))(_stacked(pooled), seen)


def totals_by_age(cases: Sequence[tuple[Any, Result]], screening: Sequence[Screening]) -> Array:
    """Per girl of ten, [case, one of `MEASURES`, age], for pairs of a model and a steady state of it.

    The models may differ only in their access to treatment.
    """
    requests = [inputs.request_for(model, result, None, screening, snug=True) for model, result in cases]
    courses, cohorts = zip(*(inputs.prepare(x.model, x.result, x) for x in requests), strict=True)
    return _totals(courses[0], cohorts, lexis.screened_steps(requests[0].visits))

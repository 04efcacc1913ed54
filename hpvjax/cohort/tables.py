"""A birth cohort's chances, laid out so that one search draws from any of them.

Exposures are drawn at a ceiling on the force of infection and thinned to the real one. Scenarios with the
same ceiling therefore give a woman the same activity, exposures, hysterectomy and death.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels import safe
from ..kernels.sampling import choices
from .disease import BAND, DIAGNOSED, GENOTYPED, IMMUNE, STATES, STEPS
from .inputs import Course, Exposure, force_by_step

# States that only the simulation has. The first two last until the end of the step.
EXPOSED, CURED, REMOVED = range(len(STATES), len(STATES) + 3)
CHAIN_ROWS = REMOVED + 1
# What can happen between steps, beside a move to class 0 to 3. CENSORED is reaching 100.
HYSTERECTOMY, DEATH, CENSORED = range(4, 7)

_HEADROOM = 1.05


class Tables(NamedTuple):
    """All distributions, flat: the choices of what happens, and the clocks that say when."""

    chances: Array  # cumulative; the rows of chains, of life, of visits, and of entry
    labels: Array
    clocks: Array  # cumulative hazards; the rows of chains, of life, and of vaccination
    kept: Array  # [step, class, type]: the share of exposures at the ceiling that are real
    vaccines: Array  # [programme, type, :]: efficacy, whether leaky, then waning by quarter of a year
    genotyped: Array  # the indices of HPV16 and 18; one more than the last for a type that the model lacks
    visit_step: Array
    visit_result: Array  # [appointment, outcome]: the kind, effect and next appointment, packed
    first_visit: Array


def _cumulative(hazard: Array) -> Array:
    return jnp.cumsum(jnp.pad(hazard, [(0, 0)] * (hazard.ndim - 1) + [(1, 0)]), -1)


def _hazard(chance: Array) -> Array:
    return -jnp.log1p(-jnp.minimum(chance, 1 - 2.0**-24))


def _chain_rows(course: Course) -> tuple[Array, Array]:
    """Where a chain goes when it moves [band, type, from, to], and its clock [type, from, step]."""
    moves = jnp.swapaxes(course.moves, -1, -2)
    leaving = jnp.where(np.eye(*moves.shape[-2:], dtype=bool)[None, None], 0, moves)
    immune = moves[:, :, IMMUNE, None]
    rows = jnp.concatenate([leaving, immune, 0 * immune], 2)
    clocks = _cumulative(jnp.repeat(jnp.moveaxis(_hazard(rows.sum(-1)), 0, -1), BAND, -1))
    patients = jnp.broadcast_to(course.cancer_hazard, (len(clocks), *course.cancer_hazard.shape))
    return rows, clocks.at[:, DIAGNOSED : DIAGNOSED + 2].set(patients)


def _life_rows(course: Course, ceiling: Array) -> tuple[Array, Array]:
    """What happens [class, step, during or after it, :], and the clock [class, those cells]."""
    last = (np.arange(STEPS) == STEPS - 1)[None, :, None]
    death, operation = course.death[None, :, None], course.hysterectomy[None, :, None]
    alive = jnp.where(last, 0, 1 - death)
    switches = jnp.where(np.eye(4, dtype=bool)[:, None], 0, course.class_moves.transpose(2, 0, 1))
    ends = jnp.concatenate([alive * operation, death, jnp.where(last, 1 - death, 0)], -1)
    after = jnp.concatenate([alive * (1 - operation) * switches, jnp.repeat(ends, 4, 0)], -1)
    during = jnp.swapaxes(ceiling, 0, 1)
    width = max(during.shape[-1], after.shape[-1])
    rows = [jnp.pad(x, [(0, 0), (0, 0), (0, width - x.shape[-1])]) for x in (during, after)]
    hazards = jnp.stack([during.sum(-1), _hazard(after.sum(-1))], -1).reshape(4, -1)
    return jnp.stack(rows, 2), _cumulative(hazards)


@jax.jit
def tables(course: Course, met: Exposure, unvaccinated_force: Array) -> Tables:
    """Lay out one birth cohort's chances for sampling."""
    visits, ceiling = course.visits, jnp.maximum(_HEADROOM * force_by_step(unvaccinated_force), met.force)
    chain_rows, chain_clocks = _chain_rows(course)
    life_rows, life_clocks = _life_rows(course, ceiling)
    by_then = _cumulative(met.doses.T)
    vaccinated = by_then[:, -1]
    groups = jnp.append(safe.non_negative(1 - vaccinated.sum()), vaccinated)
    sorted_rows = [choices(x) for x in (chain_rows, life_rows, course.outcomes)]
    # Left in order, so that those vaccinated at a lower uptake are among those at a higher one.
    sorted_rows.append((jnp.cumsum(groups), jnp.arange(len(groups))))
    dose_clocks = _hazard(safe.divide(by_then, vaccinated[:, None]))
    waned = _cumulative(jnp.repeat(jnp.moveaxis(met.waning, 0, -1) / 2, 2, -1))
    leaky = jnp.broadcast_to(met.leaky[:, None], met.efficacy.shape).astype(waned.dtype)

    def flat(*parts: Array, dtype: type = jnp.float32) -> Array:
        return jnp.concatenate([x.ravel() for x in parts]).astype(dtype)

    return Tables(
        flat(*(chances for chances, _ in sorted_rows), visits.never_attend[None]),
        flat(*(labels for _, labels in sorted_rows), dtype=jnp.int32),
        flat(chain_clocks, life_clocks, dose_clocks),
        safe.divide(met.force, ceiling).astype(jnp.float32),
        jnp.concatenate([met.efficacy[..., None], leaky[..., None], waned], -1).astype(jnp.float32),
        jnp.flatnonzero(course.genotyped, size=len(GENOTYPED), fill_value=len(course.genotyped)).astype(jnp.int32),
        visits.step,
        visits.kind << 18 | visits.effect << 16 | visits.following,
        visits.first,
    )

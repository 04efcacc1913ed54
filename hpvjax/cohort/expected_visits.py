"""Screening in `expected_cohort`, which knows each type's shares but not which of them go together.

Axes: k type, g vaccination group, q and r queue, c class, s and z state, l and f grade, h has HPV16 or 18,
t treated, a appointment, o outcome, m tally.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels import safe
from .disease import DIAGNOSED, GRADE_OF, GRADES, IMMUNE
from .inputs import Course
from .visits import NOTHING, TREATED

PROTECTED = DIAGNOSED  # the diagnosed leave the chain, and the vaccine's state takes their place
GRADE = GRADE_OF[: PROTECTED + 1]

einsum = functools.partial(jnp.einsum, precision="highest")


class _Others(NamedTuple):
    """What a woman's other types hold, [type, group, class, grade of this type]."""

    worse: Array  # the chance that one has a higher grade
    leads: Array  # the chance that this type is the first with her worst grade


def _others(by_grade: Array) -> tuple[_Others, Array]:
    """From the shares [k, g, c, l]; also each type's log chance of being absent."""
    grade, hpv = np.arange(len(GRADES)), np.arange(len(by_grade))

    def weights(condition: np.ndarray) -> np.ndarray:
        return condition.astype(by_grade.dtype)

    above = safe.divide(
        einsum("kgcl,lf->kgcf", by_grade, weights(grade[:, None] > grade)), by_grade.sum(-1)[..., None]
    )
    at_most = jnp.log1p(-jnp.minimum(above, 1 - 1e-6))
    earlier, later = einsum(
        "xkj,jgcl->xkgcl", weights(np.stack([hpv[:, None] > hpv, hpv[:, None] < hpv])), at_most
    )
    leads = jnp.exp(earlier[..., :-1] + later[..., 1:])
    return _Others(-jnp.expm1(earlier + later), jnp.pad(leads, [(0, 0)] * 3 + [(1, 0)])), at_most[..., 0]


def _by_grade(shares: Array) -> Array:
    return einsum("...s,sl->...l", shares, np.eye(len(GRADES), dtype=shares.dtype)[GRADE])


def appointment_tables(course: Course) -> tuple[Array, Array]:
    """By [appointment, f, h]: the chances of [treated or not, next queue], and the expected tallies."""
    visits, dtype = course.visits, course.outcomes.dtype
    stays = jnp.stack([visits.effect == NOTHING, visits.effect == TREATED], -1).astype(dtype)
    queue = jax.nn.one_hot(visits.queue[visits.following], visits.due.shape[1], dtype=dtype)
    return (
        einsum("afho,aotr->afhtr", course.outcomes, stays[..., None] * queue[:, :, None]),
        einsum("afho,aom->afhm", course.outcomes, visits.tallies[visits.kind].astype(dtype)),
    )


def screen(shares: Array, onward: Array, tallies: Array, genotyped: Array) -> tuple[Array, Array]:
    """The shares [k, g, q, c, s] after the visits of one step, and their tallies [g, cause, tally].

    Women in follow-up are there because of one infection, so independence does not hold among them. A type's
    own infection is therefore combined with the others as they are among all who attend, and those without
    this type take up whatever remains of each queue's moves.
    """
    by_grade = _by_grade(shares)
    others, absent = _others(by_grade[:, :, 1:].sum(2))
    has_typed = -jnp.expm1(jnp.where(genotyped[:, None, None], absent, 0).sum(0, keepdims=True))
    has_typed = jnp.where(genotyped[:, None, None], 1, has_typed)
    typed = jnp.stack([1 - has_typed, has_typed], -1)

    # What the tests find, by the type that leads, and where that sends each queue as a whole
    leading = by_grade * others.leads[:, :, None]
    uninfected = by_grade.sum(-1).mean(0) - leading.sum((0, -1))
    findings = leading[..., None] * typed[:, :, None, :, None]
    nothing = np.eye(1, 2 * len(GRADES), dtype=shares.dtype).reshape(1, 1, 1, 1, -1, 2)
    findings = jnp.concatenate([findings, uninfected[None, ..., None, None] * nothing])
    moved = einsum("gqcfh,qfhtr->gqctr", findings.sum(0), onward)

    # Where it sends the women with each grade of each type
    own, worst = np.indices((len(GRADES), len(GRADES))).reshape(2, 1, 1, 1, len(GRADES), len(GRADES))
    exactly = -jnp.diff(others.worse, prepend=1)
    shows = jnp.where(
        worst > own, exactly[..., None, :], jnp.where(worst == own, 1 - others.worse[..., None], 0)
    )
    routes = einsum("kgclfh,qfhtr->kgclqtr", shows[..., None] * typed[..., None, None, :], onward)
    routes = jnp.moveaxis(routes, 4, 2)[:, :, :, :, 1:]
    rest = moved[None] - (by_grade[..., 1:, None, None] * routes).sum(4)
    routes = jnp.concatenate([safe.divide(rest, by_grade[..., :1, None])[:, :, :, :, None], routes], 4)

    after = (shares[..., None, None] * routes[:, :, :, :, GRADE]).sum(2)
    cure = np.eye(len(GRADE), dtype=shares.dtype)
    cure = np.stack([cure, np.where(GRADE[:, None] > 0, cure[IMMUNE], cure)], 1)
    return einsum("kgcstr,stz->kgrcz", after, cure), einsum("kgqfh,qfhm->gkm", findings.sum(3), tallies)

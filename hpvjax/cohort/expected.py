"""`expected_cohort`: the simulation's outcomes without noise, by carrying probabilities instead of women.

Each type's chain is carried exactly, jointly with the woman's vaccination, activity and next screening
appointment. The one approximation is in how types meet: at a test or a diagnosis, her other infections
are taken to be independent of this one, given her vaccination, her activity class and her past activity.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..batching import map_batch
from ..kernels import safe
from ..prevention.screening import Screening
from ..transmission.results import Result
from . import inputs
from .disease import (
    BAND,
    DIAGNOSED,
    GRADE_OF,
    GRADES,
    IMMUNE,
    STEPS,
    SUSCEPTIBLE,
    BogaardsWithCancer,
    chain_moves,
    STEP,
)
from .inputs import Course, Exposure
from .outcomes import COUNTED, Cohort, assemble
from .visits import NOTHING, TALLIES, TREATED

# Lesions of different types go together because they come from the same years of high activity. So the low
# and the high class each have a copy for women who have ever been in the very high class.
_CLASS_OF = np.array([0, 1, 2, 3, 1, 2])
_HAS_PEAKED = np.array([False, False, False, True, True, True])
_PROTECTED = DIAGNOSED  # the diagnosed leave the chain, and the vaccine's state takes their place
_GRADE = GRADE_OF[: _PROTECTED + 1]
_STAGES = slice(TALLIES.index("cancers_figo1"), TALLIES.index("cancers_figo2") + 1)

# Axes: k type, g vaccination group, q screening queue, c class, s state, l and f grade, h has HPV16 or 18.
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
    return einsum("...s,sl->...l", shares, np.eye(len(GRADES), dtype=shares.dtype)[_GRADE])


def _appointment_tables(course: Course) -> tuple[Array, Array]:
    """By [appointment, f, h]: the chances of [treated or not, next queue], and the expected tallies."""
    visits, dtype = course.visits, course.outcomes.dtype
    stays = jnp.stack([visits.effect == NOTHING, visits.effect == TREATED], -1).astype(dtype)
    queue = jax.nn.one_hot(visits.queue[visits.following], visits.due.shape[1], dtype=dtype)
    return (
        einsum("afho,aotr->afhtr", course.outcomes, stays[..., None] * queue[:, :, None]),
        einsum("afho,aom->afhm", course.outcomes, visits.tallies[visits.kind].astype(dtype)),
    )


def _screen(shares: Array, onward: Array, tallies: Array, genotyped: Array) -> tuple[Array, Array]:
    """The shares after the visits of one step, and their tallies [g, cause, tally].

    Women in follow-up are there because of one infection, so independence does not hold among them. A type's
    own infection is therefore combined with the others as they are among all who attend, and those without
    this type take up whatever remains of each queue's moves.
    """
    by_grade = _by_grade(shares)
    others, absent = _others(by_grade[:, :, 1:].sum(2))
    has_typed = -jnp.expm1(jnp.where(genotyped[:, None, None], absent, 0).sum(0, keepdims=True))
    has_typed = jnp.where(genotyped[:, None, None], 1, has_typed)
    typed = jnp.stack([1 - has_typed, has_typed], -1)

    leading = by_grade * others.leads[:, :, None]
    uninfected = by_grade.sum(-1).mean(0) - leading.sum((0, -1))
    findings = leading[..., None] * typed[:, :, None, :, None]
    nothing = np.eye(1, 2 * len(GRADES), dtype=shares.dtype).reshape(1, 1, 1, 1, -1, 2)
    findings = jnp.concatenate([findings, uninfected[None, ..., None, None] * nothing])
    moved = einsum("gqcfh,qfhtr->gqctr", findings.sum(0), onward)

    own, worst = np.indices((len(GRADES), len(GRADES))).reshape(2, 1, 1, 1, len(GRADES), len(GRADES))
    exactly = -jnp.diff(others.worse, prepend=1)
    shows = jnp.where(
        worst > own, exactly[..., None, :], jnp.where(worst == own, 1 - others.worse[..., None], 0)
    )
    routes = einsum("kgclfh,qfhtr->kgclqtr", shows[..., None] * typed[..., None, None, :], onward)
    routes = jnp.moveaxis(routes, 4, 2)[:, :, :, :, 1:]
    rest = moved[None] - (by_grade[..., 1:, None, None] * routes).sum(4)
    routes = jnp.concatenate([safe.divide(rest, by_grade[..., :1, None])[:, :, :, :, None], routes], 4)

    after = (shares[..., None, None] * routes[:, :, :, :, _GRADE]).sum(2)
    cure = np.eye(len(_GRADE), dtype=shares.dtype)
    cure = np.stack([cure, np.where(_GRADE[:, None] > 0, cure[IMMUNE], cure)], 1)
    return einsum("kgcstr,stz->kgrcz", after, cure), einsum("kgqfh,qfhm->gkm", findings.sum(3), tallies)


def _march(course: Course, met: Exposure) -> tuple[Array, Array, Array]:
    """By step, if nobody died of other causes or had a hysterectomy: tallies [step, g, cause, tally],
    infections and diagnoses by symptoms [step, g, k, 3], and the infected by worst type [step, g, k].

    Group 0 is a whole cohort that stays unvaccinated. Each programme's group takes copies from it.
    """
    visits, dtype = course.visits, met.force.dtype
    (programmes, types), queues = met.efficacy.shape, visits.due.shape[1]
    onward, tallies = _appointment_tables(course)
    unmoved = jnp.stack([jnp.eye(queues, dtype=dtype), jnp.zeros((queues, queues), dtype)], 1)[:, None, None]
    peaks = (_HAS_PEAKED[:, None] == _HAS_PEAKED) | (_CLASS_OF[:, None] == 3)
    class_moves = course.class_moves[:, _CLASS_OF][:, :, _CLASS_OF] * peaks[None].astype(dtype)
    # Columns: the living states, the protected, and the newly infected. Rows: the same two, and the diagnosed.
    moves = chain_moves(course.rates)
    moves = jnp.concatenate([moves[..., :DIAGNOSED], 0 * moves[..., :1], moves[..., -1:]], -1)
    stay = jnp.zeros_like(moves[:, :, :1]).at[..., _PROTECTED].set(1)
    moves = jnp.concatenate([moves[:, :, :DIAGNOSED], stay, moves[:, :, DIAGNOSED:]], 2)
    unit = np.eye(len(_GRADE), dtype=dtype)[:, None, None, None, None]
    protect = unit[_PROTECTED] - unit[SUSCEPTIBLE]

    everyone_and_infected = np.stack([_GRADE >= 0, _GRADE > 0], 1).astype(dtype)

    def by_group(x: Array) -> Array:
        return jnp.pad(x.T, [(0, 0), (1, 0)])[:, :, None, None, None]

    takes, leaks = (jnp.where(met.leaky[:, None] == leaky, met.efficacy, 0) for leaky in (False, True))

    def step(carry: tuple[Array, Array], now: tuple[Array, ...]) -> tuple[tuple[Array, Array], Any]:
        shares, lasting = carry
        band, due, force, doses, dosed, kept, classes = now
        vaccinated = shares[:, :1] + by_group(takes) * shares[:, :1, ..., :1] * protect
        shares += jnp.pad(doses, (1, 0)).reshape(1, -1, 1, 1, 1) * vaccinated
        shares, counted = lax.cond(
            due.any(),
            lambda: _screen(
                shares,
                jnp.where(due[:, None, None, None, None] > 0, onward[due], unmoved),
                tallies[due],
                course.genotyped,
            ),
            lambda: (shares, jnp.zeros((programmes + 1, types + 1, len(TALLIES)), dtype)),
        )
        at_start = shares

        lasting = (lasting + doses[:, None]) * kept
        force = force[_CLASS_OF].T[:, None, None, :, None] * (
            1 - by_group(leaks * safe.divide(lasting, dosed[:, None]))
        )
        lost = by_group(1 - kept)
        shares -= lost * shares[..., -1:] * protect
        infected = -jnp.expm1(-force) * shares[..., :1]
        shares -= lost * shares[..., -1:] * protect + infected * unit[SUSCEPTIBLE]
        moved = einsum("kzs,kgqcs->kgqcz", moves[band], jnp.concatenate([shares, infected], -1))
        shares, diagnosed = moved[..., :-2], moved[..., -2:]
        leaving = safe.divide(diagnosed.sum(-1), moved.sum(-1))
        shares *= (1 - leaving.sum(0, keepdims=True) + leaving)[..., None]
        happened = jnp.concatenate([infected, diagnosed], -1).sum((2, 3))
        present = [einsum("kgqcs,sx->kgcx", x, everyone_and_infected) for x in (at_start, shares)]
        shares = einsum("dc,kgqcs->kgqds", classes, shares)
        return (shares, lasting * kept), (counted, jnp.swapaxes(happened, 0, 1), present)

    start = jnp.zeros((types, programmes + 1, queues, len(_CLASS_OF), len(_GRADE)), dtype)
    start = start.at[:, 0, 0, 0, SUSCEPTIBLE].set(visits.never_attend)
    start = start.at[:, 0, visits.queue[visits.first], 0, SUSCEPTIBLE].set(1 - visits.never_attend)
    by_step = (
        *(np.arange(STEPS) // BAND, visits.due, met.force, met.doses),
        *(jnp.cumsum(met.doses, 0), jnp.exp(-met.waning / 2), class_moves),
    )
    counted, happened, present = lax.scan(step, (start, jnp.zeros_like(met.efficacy)), by_step)[1]
    everyone, infected = jnp.unstack(jnp.stack(present), axis=-1)
    free = jnp.log1p(-jnp.minimum(safe.divide(infected, everyone), 1 - 1e-6)).sum(2, keepdims=True)
    infected = jnp.concatenate([infected, -jnp.expm1(free) * everyone[:, :, :1]], 2)
    return counted, happened, STEP / 2 * jnp.swapaxes(infected.sum((0, -1)), 1, 2)


def _survival(chances: Array) -> Array:
    return jnp.exp(jnp.cumsum(jnp.pad(jnp.log1p(-jnp.minimum(chances[:-1], 1 - 1e-6)), (1, 0))))


@jax.jit
def _expect(course: Course, met: Exposure) -> Array:
    """The outcomes [1, measure, status, cause, age] of one birth cohort."""
    counted, happened, infected = _march(course, met)
    happened, infected = jnp.pad(happened, [(0, 0), (0, 0), (0, 1), (0, 0)]), infected[..., None]
    counted = counted.at[..., _STAGES].add(happened[..., 1:])
    by_group = jnp.concatenate([counted, happened[..., :1], infected], -1)

    # Until her dose, a woman who will be vaccinated is like any other.
    dosed = jnp.cumsum(met.doses.sum(1))
    sizes = jnp.stack([1 - dosed[-1], dosed[-1]])
    waiting = (dosed[-1] - dosed)[:, None, None]
    by_status = jnp.stack([sizes[0] * by_group[:, 0], waiting * by_group[:, 0] + by_group[:, 1:].sum(1)])
    events = jnp.moveaxis(by_status, (3, 1), (0, 3)) * _survival(course.hysterectomy)[None, None, None]

    dying = -jnp.diff(jnp.exp(-course.cancer_hazard))
    delay = np.arange(STEPS)[None] - np.arange(STEPS)[:, None]
    deaths = einsum(
        "xvkt,xtu->vku", events[_STAGES], jnp.where((delay >= 0)[None], dying[:, np.abs(delay)], 0)
    )
    spared = sizes[:, None] - jnp.cumsum(deaths.sum(1), -1)
    other_deaths = jnp.zeros_like(deaths).at[:, -1].set(spared * course.death[None])
    living = _survival(course.death)
    stacked = (
        jnp.concatenate([events[:-1], deaths[None], other_deaths[None], events[-1:]])
        * living[None, None, None]
    )
    alive = STEP * (spared + deaths.sum(1)) * living[None]
    years = jnp.concatenate([stacked[-1], alive[:, None]], 1)
    return assemble(*(x[..., ::2] + x[..., 1::2] for x in (stacked[:-1], years)))[None]


def expected_cohort(
    model: BogaardsWithCancer, result: Result, *, birth_year: Any = None, screening: Screening | None = None
) -> Cohort:
    """The outcomes of `simulate_cohort` in expectation: free of noise, and differentiable.

    `result` is the model's `equilibrium`, or its projection with one `birth_year` or a list. Without
    `screening` nobody is screened.
    """
    request = inputs.check(model, result, birth_year, screening)

    def of_model(solved: tuple[BogaardsWithCancer, Result]) -> tuple[Array, Array]:
        course, met = inputs.prepare(*solved, request)
        expect = functools.partial(_expect, course)
        return map_batch(expect, met) if request.birth_years.ndim else expect(met), met.vaccinated

    function: Any = of_model
    for _ in model.batch_shape:
        function = functools.partial(map_batch, function)
    parts, vaccinated = function((request.model, request.result))
    return Cohort(parts, None, vaccinated, request.birth_year, model.types)

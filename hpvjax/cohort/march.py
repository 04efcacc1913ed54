"""Carry the probabilities of women's states through life, half a year at a time.

Each type's chain is carried exactly, jointly with the woman's vaccination, activity and next screening
appointment. The main approximation is in how types meet: at a test or a diagnosis, her other infections
are taken to be independent of this one, given her vaccination, her activity class and her past activity.

The shares have the axes [k type, s state, q screening queue, c class, g vaccination group, lane]. Group 0 is
a whole cohort that stays unvaccinated, and the other groups take copies from it. Lanes are birth cohorts.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..kernels import safe
from ..kernels.recurrence import decayed_sums
from ..kernels.stages import stage
from ..kernels.step import total
from . import half_year
from .disease import BAND, STEP, STEPS
from .expected_visits import PROTECTED, Book, book_of, einsum, screen
from .half_year import CLASS_OF, STAGES, STATES
from .inputs import Course, Exposure
from .routes import TALLIES


class Shared(NamedTuple):
    """What all cohorts meet."""

    moves: Array  # [band, k, to, from]
    class_moves: Array  # [step, to, from]
    due: Array  # [step, q]
    attending: Array
    girls: Array  # [q]: how they are divided before the first appointment
    book: Book


def shared_by(course: Course) -> Shared:
    """In the form that the march takes."""
    visits = course.visits
    first = jax.nn.one_hot(visits.queue[visits.first], visits.due.shape[1], dtype=course.death.dtype)
    return Shared(
        half_year.state_moves(course.rates),
        course.class_moves[:, CLASS_OF][:, :, CLASS_OF],
        visits.due,
        visits.attending,
        visits.never_attend * first[0] + (1 - visits.never_attend) * first[1],
        book_of(course),
    )


class Met(NamedTuple):
    """What a cohort meets, by step. With lanes, those come last."""

    doses: Array  # [step, g]
    protected: Array  # [step, k, g]: the doses that protect a susceptible woman wholly
    risk: Array  # [step, k, activity class, g]: of infection, for a susceptible woman
    lost: Array  # [step, before or after infection, k, g]: the chance of losing protection
    openings: Array  # [step, q, opening, g]


def so_far(by_step: Array, *, included: bool = True) -> Array:
    """Running sums along the first axis. As a product they compile far faster than `cumsum`."""
    return einsum("ut,t...->u...", jnp.tri(STEPS, k=included - 1, dtype=by_step.dtype), by_step)


def met_by_step(course: Course, met: Exposure, pooled: bool) -> Met:
    """With a group for each programme, or if `pooled` with one for all the vaccinated.

    A leaky vaccine that wanes acts through the share whom it still protects.
    """
    doses, half, leaky = met.doses[..., None], jnp.exp(-met.waning / 2), met.leaky[None, :, None]
    early = half * (1 - met.ending)
    before = jnp.pad(decayed_sums(doses, early * half)[:-1], [(1, 0), (0, 0), (0, 0)])
    holding = (before + doses) * met.efficacy[None]
    stopping, takes = jnp.where(leaky, holding * early, 0), jnp.where(leaky, 0, doses * met.efficacy[None])
    lost = 1 - jnp.stack([early, half], 1)
    if pooled and len(met.leaky) > 1:
        weights = jnp.where(leaky, 0, holding)[:, None] + 1e-9
        lost = (weights * lost).sum(2, keepdims=True) / weights.sum(2, keepdims=True)
        doses, stopping, takes = (x.sum(1, keepdims=True) for x in (doses, stopping, takes))

    def by_group(x: Array) -> Array:
        return jnp.pad(jnp.swapaxes(x, -1, -2), [(0, 0)] * (x.ndim - 1) + [(1, 0)])

    status = np.minimum(np.arange(doses.shape[1] + 1), len(met.openings) - 1)
    unstopped = 1 - by_group(safe.divide(stopping, so_far(doses)))
    return Met(
        by_group(doses)[:, 0],
        by_group(takes),
        -jnp.expm1(-jnp.swapaxes(met.force, 1, 2)[..., None] * unstopped[:, :, None]),
        by_group(lost),
        jnp.moveaxis(met.openings[status], 0, -1)[course.visits.due],
    )


class _Now(NamedTuple):
    met: Met
    number: Any
    due: Array
    attending: Array
    class_moves: Array
    copied: Any  # the lane that is copied as the step begins, and the lane that it replaces


def _infected_years(shares: Array) -> Array:
    """In half a step, [each type and then any, g]."""
    everyone, infected = (shares[:, chosen].sum((1, 2)) for chosen in (slice(None), slice(2, PROTECTED)))
    free = jnp.log1p(-jnp.minimum(safe.divide(infected, everyone), 1 - 1e-6)).sum(0, keepdims=True)
    return STEP / 2 * jnp.concatenate([infected, -jnp.expm1(free) * everyone[:1]]).sum(1)


def _step(moves: Array, book: Book | None, detailed: bool, shares: Array, now: _Now) -> tuple[Array, Array]:
    """Large arrays are chosen between and never joined, which XLA does one number at a time on a CPU."""
    met, always = now.met, now.number >= 0
    if now.copied is not None:
        shares = lax.dynamic_update_index_in_dim(shares, shares[..., now.copied[0]], now.copied[1], -1)
    doses = met.doses[None, None, None, None], met.protected[:, None, None, None]
    shares = half_year.vaccinated(shares, shares[..., :1, :], *doses)
    counted = jnp.zeros((len(shares) + 1 if detailed else 1, len(TALLIES), *shares.shape[-2:]), shares.dtype)
    if book is not None:
        visit = functools.partial(screen, book=book, due=now.due, attending=now.attending, by_type=detailed)
        shares, counted = lax.cond(
            now.due.any(), lambda x: visit(x, openings=met.openings), lambda x: (x, counted), shares
        )

    chances = met.risk[:, None, None, CLASS_OF], met.lost[:, :, None, None, None]
    susceptible, infected, protected = stage(always, lambda: half_year.infect(shares, *chances))
    moved = half_year.along_chains(moves[now.number // BAND], shares, susceptible, infected)

    def undiagnosed() -> Array:
        left, chance = half_year.diagnosed(moved, protected)
        return half_year.undiagnosed(left, chance, chance.sum(0, keepdims=True))

    after = stage(always, undiagnosed)
    happened = [total(jnp.unstack(x, axis=3)).sum(2) for x in (moved[:, STATES:-1], infected)]
    seen = half_year.as_measures(*happened)
    seen = jnp.concatenate([seen, 0 * seen[:1]]) if detailed else seen.sum(0, keepdims=True)
    seen = seen.at[:, :-1].add(counted)
    if detailed:
        seen = jnp.concatenate([seen, (_infected_years(shares) + _infected_years(after))[:, None]], 1)
    return half_year.changing_class(now.class_moves, after), seen


def march(
    shared: Shared, met: Met, *, detailed: bool, screened: range = range(STEPS), copied: Any = None
) -> Array:
    """What happens [step, cause, measure, g, lane] if nobody dies of other causes or has a hysterectomy.

    The measures are the `TALLIES` and infections. If `detailed` they are by cause, and infected years follow.
    Appointments fall only in the `screened` steps, so queues are kept apart only there. Any `copied`
    says for each step which lane is copied over which.
    """
    (_, types, groups, lanes), seen = met.protected.shape, []
    steps = _Now(met, np.arange(STEPS), shared.due, shared.attending, shared.class_moves, copied)
    shares = jnp.zeros((types, STATES, 1, len(CLASS_OF), groups, lanes), met.risk.dtype)
    shares = shares.at[:, 0, 0, 0, 0].set(1)
    for phase in filter(None, (range(screened.start), screened, range(screened.stop, STEPS))):
        book = shared.book if phase is screened else None
        shares = shares.sum(2, keepdims=True) * (
            1 if book is None else shared.girls[None, None, :, None, None, None]
        )
        step = jax.checkpoint(functools.partial(_step, shared.moves, book, detailed), prevent_cse=False)
        shares, found = lax.scan(
            step, shares, jax.tree.map(lambda x, own=phase: x[own.start : own.stop], steps)
        )
        seen.append(found)
    return jnp.concatenate(seen)


class Lives(NamedTuple):
    """Per girl of ten who has not died of another cause, by [status, cause, step]."""

    events: Array  # with a leading axis of the measures of `march`
    cancer_deaths: Array
    spared: Array  # [status, step]: those whom cancer has not killed by its end
    living: Array  # [step]: the share that has not died of another cause


def lives(course: Course, met: Exposure, seen: Array) -> Lives:
    """One cohort's `march` by vaccination status, with hysterectomies and deaths."""
    # Until her dose, a woman who will be vaccinated is like any other.
    sizes = jnp.stack([1 - met.vaccinated, met.vaccinated])
    waiting = einsum("tu,up->t", 1 - jnp.tri(STEPS, dtype=sizes.dtype), met.doses)[:, None, None]
    by_status = jnp.stack([sizes[0] * seen[..., 0], waiting * seen[..., 0] + seen[..., 1:].sum(-1)])
    ends = jnp.minimum(jnp.stack([course.death, course.hysterectomy], 1), 1 - 1e-6)
    living, intact = jnp.exp(so_far(jnp.log1p(-ends), included=False)).T
    events = jnp.moveaxis(by_status, (3, 1), (0, 3)) * intact[None, None, None]

    dying = -jnp.diff(jnp.exp(-course.cancer_hazard))
    delay = np.arange(STEPS)[None] - np.arange(STEPS)[:, None]
    dying = jnp.where((delay >= 0)[None, None], dying[..., np.abs(delay)], 0)
    patients = jnp.stack([met.access, 1 - met.access])[:, None, None, None] * events[None, STAGES]
    deaths = einsum("rxvkt,rxtu->vku", patients, dying)
    return Lives(events, deaths, sizes[:, None] - so_far(deaths.sum(1).T).T, living)


def by_year_of_age(by_step: Array, living: Array) -> Array:
    """Per girl of ten, with the last axis in years of age."""
    pairs = np.arange(STEPS)[:, None] // 2 == np.arange(STEPS // 2)
    return einsum("...t,ta->...a", by_step, living[:, None] * pairs)

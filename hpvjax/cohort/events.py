"""The simulation of women, one event at a time.

A woman has a few dozen events in 2,520 chain-steps, so each of her processes holds only the time of its
next one, drawn from the half-year chances. That is exact in distribution. Many lanes run side by side;
each takes its woman's earliest event, and begins another woman when she dies.

Her exposures are drawn at a ceiling on the force of infection and thinned to the real one. Scenarios
with the same ceiling therefore give her the same partners, exposures, hysterectomy and death.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..kernels import safe
from ..kernels.sampling import choices, exponential, pick, search, threefry, uniform
from .disease import AGES, BAND, DIAGNOSED, GRADE_OF, GRADES, IMMUNE, STATES, STEPS, SUSCEPTIBLE
from .inputs import Course, Exposure, force_by_step
from .visits import FOUND_FIGO1, TREATED

# States that only the simulation has. The first two last until the end of the step.
EXPOSED, CURED, REMOVED = range(len(STATES), len(STATES) + 3)
# What can happen between steps, beside a move to class 0 to 3. CENSORED is reaching 100.
HYSTERECTOMY, DEATH, CENSORED = range(4, 7)
# Kinds of event that are counted; the kinds of screening visit follow.
INFECTION, SYMPTOMS, CANCER_DEATH, OTHER_DEATH, VISIT = 0, 1, 3, 4, 5

_AT_VISIT, _AT_EXPOSURE, _AT_MOVE, _AT_END = range(4)  # the order within a step
_ROWS = REMOVED + 1
_HEADROOM = 1.05


class Tables(NamedTuple):
    """All distributions, flat: the choices of what happens, and the clocks that say when."""

    chances: Array  # cumulative; the rows of chains, of life, of visits, and of entry
    labels: Array
    clocks: Array  # cumulative hazards; the rows of chains, of life, and of vaccination
    kept: Array  # [step, class, type]: the share of exposures at the ceiling that are real
    vaccines: Array  # [programme, type, :]: efficacy, whether leaky, then waning by quarter of a year
    genotyped: Array
    visit_step: Array
    visit_result: Array  # [appointment, outcome]: the kind, effect and next appointment, packed
    first_visit: Array


class Lanes(NamedTuple):
    """The women in progress."""

    woman: Array
    agenda: Array  # [process, lane]: the chains, then life and screening; see `_entry`
    traits: Array  # programme + 1 (0 if never vaccinated), and above it the step of vaccination
    draws: Array  # the number of life events so far; -1 before entry
    hazard: Array  # how far the clock of life has run
    earliest: Array  # of the agenda
    worst: Array  # her grade, and below it 31 minus the first type that has it
    typed: Array  # whether she has HPV16 or 18


class Event(NamedTuple):
    """What has just happened in each lane."""

    woman: Array
    step: Array
    process: Array  # -1 at entry and in an idle lane
    before: Array  # the chain's state, the class or the appointment
    label: Array  # the chain's new state, what happened in life, or the visit's outcome
    kind: Array  # -1 if it is not counted
    cause: Array  # the index of a type, or one more than the last
    traits: Array
    leaves: Array


def _entry(step: Array | int, phase: Array | int, process: Array | int, detail: Array | int) -> Array:
    """A process's next event in one word, so that the least word is the earliest event.

    The detail is an appointment, a class, or a chain's grade (3 bits), first step (8) and state (5).
    """
    return jnp.asarray((4 * step + phase) << 21 | process << 16 | detail, jnp.int32)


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
        course.genotyped,
        visits.step,
        visits.kind << 18 | visits.effect << 16 | visits.following,
        visits.first,
    )


def _grade(state: Array) -> Array:
    starts = [int(np.argmax(GRADE_OF == grade)) for grade in range(1, len(GRADES))]
    return jnp.where(state < DIAGNOSED, sum((state >= start).astype(jnp.int32) for start in starts), 0)


def _blank(types: int) -> Array:
    """The agenda of a girl about to enter: only life has something due."""
    process = jnp.arange(types + 2, dtype=jnp.int32)[:, None]
    return _entry(jnp.where(process == types, 0, STEPS), 0, process, 0)


def begin(t: Tables, first: Array, width: int) -> Lanes:
    """Lanes that hold the women from number `first` on."""
    types, zero = len(t.genotyped), jnp.zeros(width, jnp.int32)
    agenda = _blank(types) + zero[None]
    women = first + jnp.arange(width, dtype=jnp.int32)
    return Lanes(women, agenda, zero, zero - 1, zero.astype(jnp.float32), agenda[types], zero + 31, zero > 0)


def _infects(t: Tables, lanes: Lanes, hpv: Array, luck: Array, immunity: Array) -> Array:
    """Whether an exposure at the ceiling infects: it is real, she is susceptible, and no vaccine stops it."""
    types, width = len(t.genotyped), len(hpv)
    step, activity = lanes.earliest >> 23, lanes.earliest & 3
    chain = pick(lanes.agenda.ravel(), hpv * width + jnp.arange(width, dtype=jnp.int32))
    group, dosed = lanes.traits & 255, lanes.traits >> 8
    row = (jnp.maximum(group - 1, 0) * types + hpv) * t.vaccines.shape[-1]
    efficacy, leaky, then, now = (pick(t.vaccines.ravel(), row + i) for i in (0, 1, 2 + 2 * dosed, 3 + 2 * step))
    takes = jnp.where(leaky > 0, 1, jnp.where((chain >> 5 & 255) <= dosed, efficacy, 0))
    protected = (group > 0) & (dosed <= step) & (immunity < takes * jnp.exp(then - now))
    chance = pick(t.kept.ravel(), (4 * step + activity) * types + hpv)
    chance *= jnp.where(protected, leaky * (1 - efficacy), 1)
    return ((chain & 31) == SUSCEPTIBLE) & (luck < chance)


def advance(t: Tables, seed: Array, end: Array, lanes: Lanes) -> tuple[Lanes, Event]:
    """Take the next event of every lane whose woman's number is below `end`."""
    types, (appointments, outcomes), programmes = len(t.genotyped), t.visit_result.shape, len(t.vaccines)
    life_width, width = max(types, CENSORED + 1), len(lanes.woman)
    step, phase = lanes.earliest >> 23, lanes.earliest >> 21 & 3
    process, detail = lanes.earliest >> 16 & 31, lanes.earliest & 0xFFFF
    is_chain, is_visit, enters = process < types, process > types, lanes.draws < 0
    is_life = (process == types) & (lanes.draws > 0)
    state, grade, worst_type = detail & 31, lanes.worst >> 5, 31 - (lanes.worst & 31)

    stream = process << 24 | jnp.where(process == types, lanes.draws + 1, step)
    what, when = threefry(seed, lanes.woman, stream)

    # What happens
    life_rows = (STEPS // BAND) * types * _ROWS * len(STATES)
    visit_rows = life_rows + 4 * STEPS * 2 * life_width
    entry_row = visit_rows + appointments * len(GRADES) * 2 * outcomes
    cases = [is_chain, is_visit, is_life]
    row = _select(
        cases,
        ((lax.div(step, jnp.int32(BAND)) * types + process) * _ROWS + state) * len(STATES),
        visit_rows + ((detail * len(GRADES) + grade) * 2 + lanes.typed) * outcomes,
        life_rows + ((detail * STEPS + step) * 2 + (phase >> 1)) * life_width,
        entry_row,
    )
    sizes = (len(STATES), outcomes, life_width, programmes + 1)
    last = _select(cases, *sizes) - 1
    label = pick(t.labels, row + search(t.chances, row, last, uniform(what), max(sizes) - 1))

    visit = pick(t.visit_result.ravel(), detail * outcomes + label)
    effect = jnp.where(is_visit, visit >> 16 & 3, 0)
    exposed, between = is_life & (phase == _AT_EXPOSURE), is_life & (phase == _AT_END)
    succumbs = is_chain & (state >= DIAGNOSED) & (state < EXPOSED)
    found = effect >= FOUND_FIGO1
    new_state = jnp.where(found, DIAGNOSED + effect - FOUND_FIGO1, label)
    diagnosed = found | (is_chain & ~succumbs & (label >= DIAGNOSED))
    moves, hpv = is_chain | found, _select([is_chain, exposed], process, label, worst_type)
    activity = jnp.where(between & (label < HYSTERECTOMY), label, detail)
    leaves = succumbs | (between & (label >= DEATH))

    # When that process acts next
    life_clocks = types * _ROWS * (STEPS + 1)
    clock = _select(
        [moves, enters],
        (hpv * _ROWS + new_state) * (STEPS + 1),
        life_clocks + 4 * (2 * STEPS + 1) + jnp.maximum(label - 1, 0) * (STEPS + 1),
        life_clocks + (activity & 3) * (2 * STEPS + 1),
    )
    since = _select([diagnosed, is_chain, between], 0, step + 1, 2 * step + 2, 0)
    hazard = jnp.where(exposed, lanes.hazard, pick(t.clocks, clock + since)) + exponential(when)
    cells = _select([moves, enters], STEPS, STEPS - 1, 2 * STEPS - 1)
    cell = search(t.clocks, clock + 1, cells, hazard, 2 * STEPS - 1)

    # A second draw decides an exposure or attendance; a third, fixed for each type, her response to a vaccine.
    luck = uniform(threefry(seed, lanes.woman, stream | 1 << 29)[0])
    immunity = uniform(threefry(seed, lanes.woman, hpv | 1 << 30)[0])
    infected = exposed & _infects(t, lanes, hpv, luck, immunity)
    appointment = jnp.where(enters, jnp.where(luck < t.chances[-1], 0, t.first_visit), visit & 0xFFFF)

    moves_at = jnp.minimum(jnp.where(diagnosed, step + cell, cell), STEPS)
    chain = jnp.where(
        moves,
        _entry(moves_at, _AT_MOVE, hpv, _grade(new_state) << 13 | (step + 1) << 5 | new_state),
        _entry(step, _AT_MOVE, hpv, EXPOSED),
    )
    lives = (process == types) & ~enters
    word = _select(
        [moves, lives],
        chain,
        _entry(cell >> 1, 1 + 2 * (cell & 1), types, activity),
        _entry(pick(t.visit_step, appointment), _AT_VISIT, types + 1, appointment),
    )
    removed = diagnosed | (between & (label == HYSTERECTOMY))
    index = jnp.arange(types + 2, dtype=jnp.int32)[:, None]
    agenda = _select(
        [
            leaves[None],
            index == (word >> 16 & 31)[None],
            index == jnp.where(infected, hpv, -1)[None],
            removed[None] & (index != types),
            (effect == TREATED)[None] & (index < types) & ((lanes.agenda >> 13 & 7) > 0),
        ],
        _blank(types),
        word[None],
        chain[None],
        _entry(STEPS, 0, index, REMOVED),
        _entry(step[None], _AT_MOVE, index, CURED),
        lanes.agenda,
    )
    rows = jnp.unstack(agenda)
    grades = [row >> 13 & 7 for row in rows[:types]]
    busy = lanes.woman < end
    following = Lanes(
        lanes.woman + jnp.where(leaves & busy, width, 0),
        agenda,
        jnp.where(enters, cell << 8 | label, lanes.traits),
        jnp.where(leaves, -1, lanes.draws + (process == types)),
        jnp.where(lives, hazard, lanes.hazard),
        functools.reduce(jnp.minimum, rows),
        functools.reduce(jnp.maximum, [x << 5 | 31 - i for i, x in enumerate(grades)]),
        functools.reduce(jnp.logical_or, [(x > 0) & t.genotyped[i] for i, x in enumerate(grades)]),
    )
    kind = _select(
        [~busy, is_visit, succumbs, diagnosed, is_chain & (state == EXPOSED), between & (label == DEATH)],
        *(-1, VISIT + (visit >> 18), CANCER_DEATH, SYMPTOMS + label - DIAGNOSED, INFECTION, OTHER_DEATH, -1),
    )
    cause = jnp.where(is_chain | (is_visit & (grade > 0)), hpv, types)
    acted = jnp.where(busy & (is_chain | is_visit | is_life), process, -1)
    before = jnp.where(is_chain, state, detail)
    return following, Event(lanes.woman, step, acted, before, label, kind, cause, lanes.traits, leaves & busy)


def _select(cases: list[Array], *values: Array | int) -> Array:
    """The value of the first case that holds, or else the last value."""
    chosen = jnp.asarray(values[-1], jnp.int32)
    for case, value in zip(cases[::-1], values[-2::-1], strict=True):
        chosen = jnp.where(case, value, chosen)
    return chosen


class Counts(NamedTuple):
    """Whole numbers, so that their sum does not depend on how women are divided over calls."""

    events: Array  # [batch, kind, vaccinated, cause, year of age]
    changes: Array  # [batch, vaccinated, worst type, step]: in the number infected; the last row counts exits


@functools.partial(jax.jit, static_argnames=("width", "batches", "kinds"))
def count(
    t: Tables, seed: Array, first: Array, end: Array, batch_size: Array, *, width: int, batches: int, kinds: int
) -> Counts:
    """Follow the women numbered from `first` up to `end` through life, and count what happens."""
    types = len(t.genotyped)
    shapes = (batches, VISIT + kinds, 2, types + 1, len(AGES)), (batches, 2, types + 1, STEPS + 1)
    split, size = (int(n) for n in np.cumsum([np.prod(shape) for shape in shapes]))
    weights = jnp.repeat(jnp.array([1, 1, -1], jnp.int32), width)

    def iterate(carry: tuple[Lanes, Array]) -> tuple[Lanes, Array]:
        lanes, counts = carry
        following, event = advance(t, seed, end, lanes)
        batch, vaccinated = lax.div(event.woman, batch_size), (event.traits & 255) > 0
        at = ((batch * shapes[0][1] + event.kind) * 2 + vaccinated) * (types + 1) + event.cause
        was, now = (jnp.where(x.worst > 31, 31 - (x.worst & 31), -1) for x in (lanes, following))
        changed = (event.process >= 0) & (was != now)
        node = split + (batch * 2 + vaccinated) * (types + 1) * (STEPS + 1) + event.step + (event.process <= types)
        places = [
            jnp.where(event.kind >= 0, at * len(AGES) + (event.step >> 1), size),
            _select([event.leaves, changed & (now >= 0)], node + types * (STEPS + 1), node + now * (STEPS + 1), size),
            jnp.where(changed & (was >= 0), node + was * (STEPS + 1), size),
        ]
        return following, counts.at[jnp.concatenate(places)].add(weights, mode="drop", wrap_negative_indices=False)

    start = begin(t, first, width), jnp.zeros(size, jnp.int32)
    _, counts = lax.while_loop(lambda carry: carry[0].woman.min() < end, iterate, start)
    return Counts(counts[:split].reshape(shapes[0]), counts[split:].reshape(shapes[1]))

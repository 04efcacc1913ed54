"""The simulation of women, one event at a time.

A woman has a few dozen events in 2,520 chain-steps, so each of her processes holds only the time of its
next one, drawn from the half-year chances. That is exact in distribution. Many lanes run side by side;
each takes its woman's earliest event, and begins another woman when she dies.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..kernels.sampling import exponential, pick, search, threefry, uniform
from ..kernels.stages import stage
from .disease import BAND, DIAGNOSED, GRADE_OF, GRADES, STATES, STEPS, SUSCEPTIBLE
from .tables import CENSORED, CHAIN_ROWS, CURED, DEATH, EXPOSED, HYSTERECTOMY, REMOVED, Tables
from .visits import FOUND_FIGO1, TREATED

# Kinds of event that are counted; the kinds of screening visit follow.
INFECTION, SYMPTOMS, CANCER_DEATH, OTHER_DEATH, VISIT = 0, 1, 3, 4, 5
_AT_VISIT, _AT_EXPOSURE, _AT_MOVE, _AT_END = range(4)  # the order within a step
_FIXED_FOR_LIFE = 1 << 30  # the random streams that do not depend on time


class Lanes(NamedTuple):
    """The women in progress."""

    woman: Array
    agenda: Array  # [process, lane]: the chains, then life and screening; see `_entry`
    traits: Array  # programme + 1 (0 if never vaccinated), and from bit 8 the step of vaccination
    draws: Array  # the number of life events so far; -1 before entry
    hazard: Array  # how far the clock of life has run
    earliest: Array  # of the agenda
    worst: Array  # from bit 5 her grade, and below it 31 minus the first type that has it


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


def select(cases: list[Array], *values: Array | int) -> Array:
    """The value of the first case that holds, or else the last value."""
    chosen = jnp.asarray(values[-1], jnp.int32)
    for case, value in zip(cases[::-1], values[-2::-1], strict=True):
        chosen = jnp.where(case, value, chosen)
    return chosen


def _grade(state: Array) -> Array:
    starts = [int(np.argmax(GRADE_OF == grade)) for grade in range(1, len(GRADES))]
    return jnp.where(state < DIAGNOSED, sum((state >= start).astype(jnp.int32) for start in starts), 0)


def _blank(types: int) -> Array:
    """The agenda of a girl about to enter: only life has something due."""
    process = jnp.arange(types + 2, dtype=jnp.int32)[:, None]
    return _entry(jnp.where(process == types, 0, STEPS), 0, process, 0)


def begin(t: Tables, first: Array | int, width: int) -> Lanes:
    """Lanes that hold the women from number `first` on."""
    types, zero = t.kept.shape[-1], jnp.zeros(width, jnp.int32)
    agenda = _blank(types) + zero[None]
    women = first + jnp.arange(width, dtype=jnp.int32)
    return Lanes(women, agenda, zero, zero - 1, zero.astype(jnp.float32), agenda[types], zero + 31)


class _Turn:
    """The earliest event of each lane, and the steps that settle it."""

    def __init__(self, t: Tables, lanes: Lanes) -> None:
        self.t, self.lanes, self.types = t, lanes, t.kept.shape[-1]
        self.step, phase = lanes.earliest >> 23, lanes.earliest >> 21 & 3
        self.process, self.detail = lanes.earliest >> 16 & 31, lanes.earliest & 0xFFFF
        self.is_chain, self.is_visit = phase == _AT_MOVE, self.process > self.types
        self.exposed, self.between, self.enters = phase == _AT_EXPOSURE, phase == _AT_END, lanes.draws < 0
        self.state = self.detail & 31
        self.succumbs = self.is_chain & (self.state >= DIAGNOSED) & (self.state < EXPOSED)

    def randomness(self, seed: Array) -> tuple[Array, Array]:
        """A number that decides what happens, and the hazard until this process next acts."""
        counter = jnp.where(self.process == self.types, self.lanes.draws + 1, self.step)
        what, when = threefry(seed, self.lanes.woman, self.process << 24 | counter)
        return uniform(what), exponential(when)

    def choice(self) -> tuple[Array, Array]:
        """Where the chances of what can happen begin in the table, and the index of the last."""
        t, types, agenda = self.t, self.types, self.lanes.agenda
        (appointments, outcomes), life_width = t.visit_result.shape, max(types, CENSORED + 1)
        life_rows = (STEPS // BAND) * types * CHAIN_ROWS * len(STATES)
        visit_rows = life_rows + 4 * STEPS * 2 * life_width
        typed = functools.reduce(jnp.bitwise_or, [agenda[hpv] for hpv in t.genotyped]) >> 13 & 7 > 0
        cases = [self.is_chain, self.is_visit, self.exposed | self.between]
        row = select(
            cases,
            ((lax.div(self.step, jnp.int32(BAND)) * types + self.process) * CHAIN_ROWS + self.state) * len(STATES),
            visit_rows + ((self.detail * len(GRADES) + (self.lanes.worst >> 5)) * 2 + typed) * outcomes,
            life_rows + ((self.detail * STEPS + self.step) * 2 + self.between) * life_width,
            visit_rows + appointments * len(GRADES) * 2 * outcomes,
        )
        return row, select(cases, len(STATES), outcomes, life_width, len(t.vaccines) + 1) - 1

    def consequence(self, label: Array) -> "_Consequence":
        """What the drawn outcome does to her."""
        visit = pick(self.t.visit_result.ravel(), select([self.is_visit], self.detail * self.t.visit_result.shape[1] + label, 0))
        effect = jnp.where(self.is_visit, visit >> 16 & 3, 0)
        found = effect >= FOUND_FIGO1
        return _Consequence(
            visit,
            select([self.is_chain, self.exposed], self.process, label, 31 - (self.lanes.worst & 31)),
            select([found, self.is_chain], DIAGNOSED + effect - FOUND_FIGO1, label, -1),
            jnp.where(self.between & (label < HYSTERECTOMY), label, self.detail & 3),
        )

    def clock(self, label: Array, then: "_Consequence", wait: Array) -> tuple[Array, Array, Array]:
        """Where the clock of the process begins in the table, its length, and the hazard at its next event."""
        life_clocks, cases = self.types * CHAIN_ROWS * (STEPS + 1), [then.state >= 0, self.enters]
        clock = select(
            cases,
            (then.hpv * CHAIN_ROWS + then.state) * (STEPS + 1),
            life_clocks + 4 * (2 * STEPS + 1) + jnp.maximum(label - 1, 0) * (STEPS + 1),
            life_clocks + then.activity * (2 * STEPS + 1),
        )
        since = select([then.state >= DIAGNOSED, self.is_chain, self.between], 0, self.step + 1, 2 * self.step + 2, 0)
        hazard = jnp.where(self.exposed, self.lanes.hazard, pick(self.t.clocks, clock + since)) + wait
        return clock + 1, select(cases, STEPS, STEPS - 1, 2 * STEPS - 1), hazard

    def constitution(self, seed: Array, hpv: Array) -> Array:
        """A number that is hers for life: whether she attends, or how she responds to a vaccine for a type."""
        return uniform(threefry(seed, self.lanes.woman, jnp.where(self.enters, 31, hpv) | _FIXED_FOR_LIFE)[0])

    def infects(self, hpv: Array, luck: Array, constitution: Array) -> Array:
        """Whether an exposure infects: it is real, she is susceptible, and no vaccine stops it."""
        t, lanes, step, width = self.t, self.lanes, self.step, len(hpv)
        chain = pick(lanes.agenda.ravel(), hpv * width + jnp.arange(width, dtype=jnp.int32))
        group, dosed = lanes.traits & 255, lanes.traits >> 8
        row = (jnp.maximum(group - 1, 0) * self.types + hpv) * t.vaccines.shape[-1]
        efficacy, leaky, then, now = (pick(t.vaccines.ravel(), row + i) for i in (0, 1, 2 + 2 * dosed, 3 + 2 * step))
        takes = jnp.where(leaky > 0, 1, jnp.where((chain >> 5 & 255) <= dosed, efficacy, 0))
        protected = (group > 0) & (dosed <= step) & (constitution < takes * jnp.exp(then - now))
        chance = pick(t.kept.ravel(), (4 * step + (self.detail & 3)) * self.types + hpv)
        chance *= jnp.where(protected, leaky * (1 - efficacy), 1)
        return self.exposed & ((chain & 31) == SUSCEPTIBLE) & (luck < chance)

    def word(self, then: "_Consequence", cell: Array, constitution: Array) -> Array:
        """The agenda's new entry: of the chain that moved, of life, or of screening."""
        t, state = self.t, jnp.maximum(then.state, 0)
        first = jnp.where(constitution < t.chances[-1], 0, t.first_visit)
        appointment = jnp.where(self.enters, first, then.visit & 0xFFFF)
        moves_at = jnp.minimum(jnp.where(state >= DIAGNOSED, self.step + cell, cell), STEPS)
        return select(
            [then.state >= 0, self.is_visit | self.enters],
            _entry(moves_at, _AT_MOVE, then.hpv, _grade(state) << 13 | (self.step + 1) << 5 | state),
            _entry(pick(t.visit_step, appointment), _AT_VISIT, self.types + 1, appointment),
            _entry(cell >> 1, 1 + 2 * (cell & 1), self.types, then.activity),
        )

    def others(self, label: Array, then: "_Consequence", infected: Array) -> Array:
        """What else changes: the index of a chain that is infected, or one of `_Others`."""
        leaves = self.succumbs | (self.between & (label >= DEATH))
        removed = (then.state >= DIAGNOSED) | (self.between & (label == HYSTERECTOMY))
        treated = self.is_visit & ((then.visit >> 16 & 3) == TREATED)
        return select([leaves, removed, treated, infected], _LEAVES, _ALL_END, _ALL_CLEAR, then.hpv, _NO_OTHERS)

    def agenda(self, word: Array, others: Array) -> Array:
        """The agenda after the event."""
        index, old = jnp.arange(self.types + 2, dtype=jnp.int32)[:, None], self.lanes.agenda
        word, others, moves = word[None], others[None], _entry(self.step[None], _AT_MOVE, index, 0)
        return select(
            [
                others == _LEAVES,
                index == (word >> 16 & 31),
                index == others,
                (others == _ALL_END) & (index != self.types),
                (others == _ALL_CLEAR) & (index < self.types) & ((old >> 13 & 7) > 0),
            ],
            *(_blank(self.types), word, moves | EXPOSED, _entry(STEPS, 0, index, REMOVED), moves | CURED, old),
        )

    def kind(self, label: Array, then: "_Consequence") -> Array:
        """The kind under which the event is counted."""
        return select(
            [
                *(self.is_visit, self.succumbs, then.state >= DIAGNOSED),
                *(self.is_chain & (self.state == EXPOSED), self.between & (label == DEATH)),
            ],
            *(VISIT + (then.visit >> 18), CANCER_DEATH, SYMPTOMS + label - DIAGNOSED, INFECTION, OTHER_DEATH, -1),
        )


class _Consequence(NamedTuple):
    visit: Array  # from `Tables.visit_result`
    hpv: Array  # the type concerned
    state: Array  # that its chain moves to, or -1
    activity: Array


_NO_OTHERS, _ALL_CLEAR, _ALL_END, _LEAVES = range(-4, 0)


def advance(t: Tables, seed: Array, end: Array, lanes: Lanes) -> tuple[Lanes, Event]:
    """Take the next event of every lane whose woman's number is below `end`."""
    types, always = t.kept.shape[-1], lanes.earliest[0] >= 0

    def turn() -> _Turn:
        return _Turn(t, lanes)

    def within_choice() -> Array:
        """Where in its outcome's share of the chances the number fell: a second uniform, at no cost."""
        lower = jnp.where(index > 0, pick(t.chances, row + index - 1), 0)
        return (what - lower) / (pick(t.chances, row + index) - lower)

    def summary() -> tuple[Array, Array]:
        ranks = 31 - jnp.arange(types, dtype=jnp.int32)[:, None]
        return agenda.min(0), (agenda[:types] >> 8 & 0xE0 | ranks).max(0)

    (what, wait), (row, last) = stage(always, lambda: (turn().randomness(seed), turn().choice()))
    longest = max(len(STATES), types, t.visit_result.shape[1], len(t.vaccines) + 1) - 1
    index = search(t.chances, row, last, what, longest)
    label = pick(t.labels, row + index)
    then = stage(always, lambda: turn().consequence(label))
    (clock, cells, hazard), constitution = stage(
        always, lambda: (turn().clock(label, then, wait), turn().constitution(seed, then.hpv))
    )
    cell = search(t.clocks, clock, cells, hazard, 2 * STEPS - 1)
    infected = stage(always, lambda: turn().infects(then.hpv, within_choice(), constitution))
    word, others, kind = stage(
        always,
        lambda: (turn().word(then, cell, constitution), turn().others(label, then, infected), turn().kind(label, then)),
    )
    agenda = stage(always, lambda: turn().agenda(word, others))

    now, busy = turn(), lanes.woman < end
    leaves, lives = others == _LEAVES, now.process == types
    following = Lanes(
        lanes.woman + jnp.where(leaves & busy, len(busy), 0),
        agenda,
        jnp.where(now.enters, cell << 8 | label, lanes.traits),
        jnp.where(leaves, -1, lanes.draws + lives),
        jnp.where(lives, hazard, lanes.hazard),
        *stage(always, summary),
    )
    return following, Event(
        lanes.woman,
        now.step,
        jnp.where(busy & ~(lives & (lanes.draws <= 0)), now.process, -1),
        jnp.where(now.is_chain, now.state, now.detail),
        label,
        jnp.where(busy, kind, -1),
        jnp.where(now.is_chain | (now.is_visit & (lanes.worst > 31)), then.hpv, types),
        lanes.traits,
        leaves & busy,
    )

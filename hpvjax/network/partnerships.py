"""How partnerships form.

Every wait is drawn in continuous time, and a partnership's end is drawn at its start. Only the matching goes
in rounds: all whose search ends within one choose at once, and of two claims on a person the earlier wins.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..kernels.hazards import first_event, level_at, time_at
from ..kernels.ranking import Ranking, ranking
from ..kernels.recurrence import running_sums
from ..kernels.sampling import pick, search
from .inputs import COHORTS, NEVER, Society
from .people import People
from .slots import Slots, chance, waits

ROUNDS = 4  # in a step
LOOK_BACK = 2  # the steps for which an ended partnership is kept, for infections that are found late
REMEMBERED = 3
_INSTANTS = 1 << 10  # into which two rounds are cut, to order claims


class Prospects(NamedTuple):
    """What each person's partnerships have left behind."""

    available: Array  # when they can next be chosen
    chooses: Array  # when they choose, unless chosen before
    steady_until: Array
    ends: Array  # [person, REMEMBERED]: the latest ends of their partnerships, last first
    partners: Array  # so far


class Partnerships(NamedTuple):
    """One entry for each couple, which makes it mutual."""

    couple: Array  # [partnership, sex]
    start: Array
    end: Array
    steady: Array
    made: Array  # the number of the step that made it


class Step(NamedTuple):
    """A stretch of time within one year."""

    year: Array
    number: Array
    start: Array
    length: Array

    @property
    def end(self) -> Array:
        """When the next begins."""
        return self.start + self.length

    @property
    def horizon(self) -> Array:
        """The time before which nothing is looked at again."""
        return self.start - LOOK_BACK * self.length


class Network(NamedTuple):
    """The partnerships and what leads to them."""

    prospects: Prospects
    partnerships: Partnerships
    passes: Array  # of matching so far, which is the occasion of its random numbers
    had_room: Array


def unattached(s: Society, people: People, sex: Array, search_wait: Array) -> Prospects:
    """People are first available at their debut, or when they or the simulation arrive after it."""
    available = jnp.maximum(jnp.maximum(people.debut, people.arrives), 0)
    long_ago = jnp.full((len(sex), REMEMBERED), -NEVER, available.dtype)
    chooses = available + search_wait * s.search_time[sex]
    return Prospects(available, chooses, long_ago[:, 0], long_ago, jnp.zeros_like(available))


def _candidates(
    s: Society, slots: Slots, pool: Ranking, year: Array, who: Array, luck: Array
) -> tuple[Array, Array]:
    """One of the pool for each chooser, in proportion to the preference for their age, and whether it
    is found: whether any of a Poisson number of acquaintances, who have the preferred ages, is in the pool.
    """
    edges = pool.rank(slots.width * jnp.arange(2 * COHORTS + 1, dtype=jnp.int32))
    cohorts = (year - jnp.arange(COHORTS, dtype=jnp.int32)) % COHORTS
    blocks = 2 * cohorts[None] + jnp.array([[1], [0]], jnp.int32)  # [chooser's sex, partner's age]
    first, sizes = edges[blocks], edges[blocks + 1] - edges[blocks]
    weights = running_sums(s.preference * sizes[:, None].astype(luck.dtype))
    row = slots.sex(who), slots.age(who, year)
    total = pick(weights, *row, COHORTS - 1)
    age = search(weights, row, chance(luck[0]) * total)
    size = pick(sizes, row[0], age)
    rank = pick(first, row[0], age) + jnp.minimum((chance(luck[1]) * size).astype(jnp.int32), size - 1)
    chosen = pool.select(rank, slots.width * pick(blocks, row[0], age), slots.width)
    return chosen, (luck[2] < s.acquaintances * total / s.cohort_size) & (size > 0)


def _first_claims(slots: Slots, couple: Array, lateness: Array, claiming: Array) -> Array:
    """Which couples [sex, chooser] have the earliest claim on both members. `lateness` runs to one."""
    instant = (jnp.clip(lateness, 0, 1) * (_INSTANTS - 1)).astype(jnp.int32)
    order = instant * slots.choosers + jnp.arange(slots.choosers, dtype=jnp.int32)
    orders, unclaimed = jnp.broadcast_to(order, couple.shape), jnp.iinfo(jnp.int32).max
    claimed = jnp.where(claiming[None], couple, slots.people)
    earliest = jnp.full(slots.people, unclaimed, jnp.int32).at[claimed].min(orders, mode="drop")
    return claiming & (pick(earliest, couple) == orders).all(0)


def _after(
    s: Society, people: People, old: Prospects, new: Partnerships, couple: Array, luck: Array
) -> Prospects:
    """The prospects [sex, couple] of those who have just begun a partnership."""
    sex = jnp.arange(2, dtype=jnp.int32)[:, None]
    start, end = (jnp.broadcast_to(x, couple.shape) for x in (new.start, new.end))
    steady_until = jnp.maximum(old.steady_until, jnp.where(new.steady[None], end, -NEVER))
    later = jnp.concatenate([jnp.full_like(old.ends[..., :1], NEVER), old.ends[..., :-1]], -1)
    ends = jnp.clip(end[..., None], old.ends, later)
    # On the clock of accumulated activity, the rate changes only when a partnership ends.
    born, factor = pick(people.born, couple), pick(people.factor, couple)
    now, *changes = level_at(
        s.activity, (sex[None],), jnp.stack([start, steady_until, ends[..., 0]]) - born[None]
    )
    rates = [factor * s.availability[:, state, None] for state in (2, 1, 0)]
    available = jnp.maximum(
        born + time_at(s.activity, (sex,), first_event(luck[:2], now, changes, rates)), start
    )
    chooses = available + luck[2:] * s.search_time[:, None]
    return Prospects(available, chooses, steady_until, ends, old.partners + 1)


def match(s: Society, slots: Slots, seeds: Array, people: People, network: Network, step: Step) -> Network:
    """Form the partnerships that begin in a step. Who loses a claim tries again in the next round."""
    vacant, length = ranking(network.partnerships.end <= step.horizon), step.length / ROUNDS
    ranks = jnp.arange(slots.choosers, dtype=jnp.int32)

    def one_pass(state: tuple[Array, Array, Network]) -> tuple[Array, Array, Network]:
        done, used, (prospects, table, passes, _) = state
        until = step.start + (done + 1) * length
        choosers = ranking(prospects.chooses < jnp.minimum(until, people.leaves))
        # The pool of the round's middle is as often too early as too late.
        pool = ranking((prospects.available < until - length / 2) & (people.leaves > until))
        who, choosing = choosers.following(jnp.int32(0), slots.choosers), ranks < choosers.total
        luck = waits(seeds, passes, slots.name(who), until.dtype)
        other, found = _candidates(s, slots, pool, step.year, who, luck[:3])

        couple = jnp.where(slots.sex(who)[None] == 0, jnp.stack([who, other]), jnp.stack([other, who]))
        old = Prospects(*(x.at[couple].get(mode="clip") for x in prospects))
        start = jnp.maximum(pick(prospects.chooses, who), old.available.max(0))
        parted = pick(people.leaves, couple).min(0)
        possible = found & (start < parted)
        formed = _first_claims(slots, couple, 1 + (start - until) / (2 * length), choosing & possible)

        limit = jnp.where(old.ends[..., 0].max(0) > start, s.steady_limit, 1)
        steady = chance(luck[3]) < jnp.minimum(pick(s.steady, slots.age(couple[1], step.year)), limit)
        end = jnp.minimum(start + luck[4] * jnp.where(steady, s.duration[1], s.duration[0]), parted)
        new = Partnerships(couple.T, start, end, steady, jnp.full_like(ranks, step.number))
        changed = _after(s, people, old, new, couple, luck[5:])

        # With nobody to choose, the search begins again.
        again = pick(prospects.chooses, who) + luck[4] * pick(s.search_time, slots.sex(who))
        in_vain = jnp.where(choosing & ~possible, who, slots.people)
        prospects = prospects._replace(chooses=prospects.chooses.at[in_vain].set(again, mode="drop"))
        paired = jnp.where(formed[None], couple, slots.people)
        prospects = Prospects(
            *(x.at[paired].set(y, mode="drop") for x, y in zip(prospects, changed, strict=True))
        )
        wanted = used + jnp.cumsum(formed, dtype=jnp.int32)
        free = pick(vacant.following(used, slots.choosers), wanted - used - 1)
        places = jnp.where(formed & (wanted <= vacant.total), free, slots.partnerships)
        table = Partnerships(*(x.at[places].set(y, mode="drop") for x, y in zip(table, new, strict=True)))
        network = Network(prospects, table, passes + 1, wanted[-1] <= vacant.total)
        return done + (choosers.total <= slots.choosers), wanted[-1], network

    first = jnp.int32(0), jnp.int32(0), network
    return lax.while_loop(lambda state: (state[0] < ROUNDS) & state[2].had_room, one_pass, first)[2]

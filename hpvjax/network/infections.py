"""Transmission along partnerships, for every strain and parameter point at once.

An infection's start, its end and the end of the immunity after it are exact times, however short. A step
finds at most one new infection per person and strain. What that one causes within the same step is found in
the next, which looks back to its start, so it is late but not lost.

Work is spent only on partnerships with a member who is infected at some parameter point.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..kernels.hazards import first_event
from ..kernels.ranking import for_each, only_if
from ..kernels.sampling import pick
from .inputs import COHORTS, NEVER, Disease, Society
from .partnerships import Partnerships, Step
from .people import People
from .protection import Protection
from .slots import Seeds, Slots, chance, waits

_SEEDED_AGES = (15, 40)
_OCCASIONS = 1 << 16  # a person's infections with one strain that have luck of their own


class Episode(NamedTuple):
    """Someone's latest infection with one strain, by parameter point."""

    start: Array
    clears: Array
    susceptible: Array  # from when
    number: Array  # of infections so far
    found: Array  # the number of the step that found it
    unprotected: Array  # 1 if an earlier one kept a vaccine from taking

    def missed(self, dosed: Array) -> Array:
        """Whether the person was infected or immune when vaccinated."""
        return (self.unprotected > 0) | (
            (self.number > 0) & (self.start <= dosed) & (dosed < self.susceptible)
        )


class Infections(NamedTuple):
    """A row for each person and strain, strain by strain within a person."""

    episodes: Array  # [row, field of Episode, point]
    last_clears: Array  # [row]: over all points
    caught: Array  # [row, point]: the time of an infection that is yet to be entered
    pending: Array  # [row]: whether there is one at any point


class Hosts(NamedTuple):
    """What infection needs to know of people."""

    people: People
    protection: Protection
    is_hpv: Array  # [strain]

    def at_risk_until(self, person: Array, strain: Array) -> Array:
        """Hysterectomy clears HPV and prevents it."""
        surgery = jnp.where(pick(self.is_hpv, strain), pick(self.people.hysterectomy, person), NEVER)
        return jnp.minimum(pick(self.people.leaves, person), surgery)[:, None]


def uninfected(d: Disease, seeds: Seeds, year: Array, name: Array, people: People) -> Infections:
    """A new cohort's rows. Some of those who are young adults at time zero are infected then."""
    dtype, (strains, points) = people.born.dtype, d.initial.shape
    luck = chance(waits(seeds.seeding, year, name[:, None], dtype))
    young = (
        people.present(jnp.zeros(())) & (-people.born >= _SEEDED_AGES[0]) & (-people.born < _SEEDED_AGES[1])
    )
    seeded = (young[:, None, None] & (luck[..., None] < d.initial[None])).reshape(-1, points)
    # Nobody is susceptible before taking over the slot, where an old partnership may still point.
    never = Episode(*(jnp.asarray(x, dtype) for x in (-NEVER, -NEVER, year, 0, -NEVER, 0)))
    episodes = jnp.broadcast_to(jnp.stack(never)[None, :, None], (len(name) * strains, len(never), points))
    return Infections(episodes, episodes[:, 1, 0], jnp.where(seeded, 0, NEVER).astype(dtype), seeded.any(1))


def _rows(table: Array, *index: Any) -> Array:
    return table.at[index].get(mode="clip", wrap_negative_indices=False)


def _chunk(slots: Slots, points: int) -> int:
    """Rows at a time: what stays in a CPU's cache, or enough to fill an accelerator."""
    if jax.default_backend() == "cpu":
        return min(max(8192 // points, 64), slots.choosers)
    return slots.partnerships // 4 + 1


class _Contact(NamedTuple):
    """One partner who may infect the other, as [pair of them, 1 or point]."""

    source: Array  # [pair, field of Episode, point]
    target: Array
    opens: Array  # the stretch of time in which they are together, up to the end of the step
    closes: Array
    is_new: Array
    contacts: Array  # a year
    transmission: Array
    log_retained: Array
    protection: Protection  # the target's
    budget: Array  # the hazard at which the target is infected


def _transmission_time(c: _Contact, step: Step) -> Array:
    source, target = (Episode(*jnp.unstack(x, axis=1)) for x in (c.source, c.target))
    unseen = c.is_new | (jnp.maximum(source.found, target.found) == step.number - 1)
    opens = jnp.maximum(c.opens, jnp.where(unseen, step.horizon, step.start))
    opens = jnp.maximum(opens, jnp.maximum(source.start, target.susceptible))
    rate = c.contacts * c.transmission * jnp.exp(target.number * c.log_retained)
    dosed, leaky, lost, risk = c.protection
    risk = jnp.where(leaky | ~target.missed(dosed), risk, 1)
    time = first_event(c.budget, opens, (dosed, lost), (rate, rate * risk, rate))
    return jnp.where(time < jnp.minimum(c.closes, source.clears), time, NEVER)


def expose(
    s: Society,
    d: Disease,
    slots: Slots,
    seeds: Seeds,
    hosts: Hosts,
    table: Partnerships,
    infections: Infections,
    step: Step,
) -> Infections:
    """Note the first transmission to each susceptible person, up to the end of the step."""
    strains, points = d.initial.shape
    since = jnp.maximum(table.start, step.horizon)
    last_clears = _rows(infections.last_clears.reshape(-1, strains), table.couple)
    live = (table.end > since)[:, None, None] & (last_clears > since[:, None, None])

    def visit(places: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        side, strain = jnp.divmod(places, strains)
        pair, sex = side >> 1, side & 1
        source, person = pick(table.couple.ravel(), side), pick(table.couple.ravel(), side ^ 1)
        row, kind = person * strains + strain, pick(table.steady, pair).astype(jnp.int32)
        own = (pick(x.ravel(), row if x.ndim > 1 else person)[:, None] for x in hosts.protection)
        until = jnp.minimum(pick(table.end, pair), step.end)[:, None]
        contact = _Contact(
            source=_rows(infections.episodes, source * strains + strain),
            target=_rows(infections.episodes, row),
            opens=pick(table.start, pair)[:, None],
            closes=jnp.minimum(until, hosts.at_risk_until(person, strain)),
            is_new=(pick(table.made, pair) == step.number)[:, None],
            contacts=pick(s.contacts, kind, slots.age(jnp.where(sex > 0, source, person), step.year))[
                :, None
            ],
            transmission=_rows(d.transmission, strain, kind, sex),
            log_retained=_rows(d.log_retained, strain),
            protection=Protection(*own),
            budget=waits(seeds.exposure[:, 0, strain], step.number, side, since.dtype)[:, None],
        )
        time = only_if(places[0] < live.size, lambda: _transmission_time(contact, step))
        row = jnp.where((places < live.size) & (time.min(1) < NEVER), row, len(infections.pending))
        return carry[0].at[row].min(time, mode="drop"), carry[1].at[row].set(True, mode="drop")

    caught, pending = for_each(live, _chunk(slots, points), visit, (infections.caught, infections.pending))
    return infections._replace(caught=caught, pending=pending)


def weibull(wait: Array, scale: Array, power: Array) -> Array:
    """A duration from an exponential of mean one; `power` is one over the shape."""
    return scale * jnp.exp(jnp.minimum(jnp.log(wait) * power, 50))


def infect(
    d: Disease, slots: Slots, seeds: Seeds, hosts: Hosts, infections: Infections, tally: Array, step: Step
) -> tuple[Infections, Array]:
    """Draw the course of each noted infection, and tally it [block and strain, number or years, point].

    The course of someone's n-th infection has the same luck at every parameter point and in every scenario.
    """
    strains, points = d.initial.shape

    def visit(row: Array, carry: tuple[Infections, Array]) -> tuple[Infections, Array]:
        now, tally = carry
        person, strain = jnp.divmod(row, strains)
        before, start = _rows(now.episodes, row), _rows(now.caught, row)
        until, dosed = hosts.at_risk_until(person, strain), pick(hosts.protection.dosed, person)[:, None]
        cohort = (step.year - slots.age(person, step.year) + COHORTS)[:, None]
        words, name = seeds.course[:, :, strain, None], slots.name(person)[:, None]
        infection = _rows(d.infection_scale, strain, slots.sex(person)), _rows(d.infection_power, strain)
        immunity = _rows(d.immunity_scale, strain), _rows(d.immunity_power, strain)

        def course() -> tuple[Array, Array]:
            old = Episode(*jnp.unstack(before, axis=1))
            luck = waits(words, cohort * _OCCASIONS + old.number.astype(jnp.int32), name, start.dtype)
            clears = jnp.minimum(start + weibull(luck[0], *infection), until)
            susceptible = jnp.minimum(clears + weibull(luck[1], *immunity), until)
            found, missed = jnp.full_like(start, step.number), old.missed(dosed).astype(start.dtype)
            new = jnp.stack(Episode(start, clears, susceptible, old.number + 1, found, missed), 1)
            hit, counted = (start < until)[:, None], jnp.stack([jnp.ones_like(start), clears - start], 1)
            return jnp.where(hit, new, before), jnp.where(hit, counted, 0)

        episodes, counted = only_if(row[0] < len(now.pending), course)
        # Made from the result, this comes after `caught` is read, which XLA then need not copy.
        never = jnp.maximum(episodes[:, 0], NEVER)
        now = now._replace(
            episodes=now.episodes.at[row].set(episodes, mode="drop"),
            last_clears=now.last_clears.at[row].set(episodes[:, 1].max(1), mode="drop"),
            caught=now.caught.at[row].set(never, mode="drop"),
        )
        return now, tally.at[slots.block(person) * strains + strain].add(counted, mode="drop")

    infections, tally = for_each(infections.pending, _chunk(slots, points), visit, (infections, tally))
    return infections._replace(pending=jnp.zeros_like(infections.pending)), tally

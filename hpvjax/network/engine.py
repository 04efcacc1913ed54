"""One replicate, year by year: a new cohort, the steps of the year, and its census."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .census import Counts, census, over_year
from .infections import Hosts, Infections, expose, infect, uninfected
from .inputs import COHORTS, NEVER, Disease, Society
from .partnerships import Network, Partnerships, Prospects, Step, match, unattached
from .people import People, births, draw_cohort
from .protection import Offer, Protection, protect
from .slots import Seeds, Slots


class Setting(NamedTuple):
    """All that the parameter points of a run share. None of it sets a shape."""

    society: Society
    offer: Offer
    seeds: Seeds
    is_hpv: Any  # [strain]
    first_year: Array  # the calendar time at which reporting begins
    unreported: Array  # years before that
    reported: Array
    steps: Array  # in a year


class Shapes(NamedTuple):
    """What a compiled program is made for."""

    slots: Slots
    periods: int  # into which the reported years are summed: one, or one each
    detailed: bool


class World(NamedTuple):
    """The state of a run."""

    hosts: Hosts
    network: Network
    infections: Infections
    had_room: Array  # for people


class Outcome(NamedTuple):
    """Sums [period, sex, age, ...], and whether there was room for the people and for the partnerships."""

    counts: Counts
    had_room: Array


Newcomers = tuple[People, Protection, Prospects, Infections]


def _cohort(x: Setting, d: Disease, slots: Slots, year: Array, natives: Any) -> tuple[Newcomers, Array]:
    """The cohorts that are alive at time zero are of one size; later ones have `natives` births."""
    s, size = x.society, x.society.cohort_size
    members = year % COHORTS * 2 * slots.width + jnp.arange(2 * slots.width, dtype=jnp.int32)
    natives = jnp.where(year > 0, natives, size * (1 - s.immigrant_share))
    people, wait, fitted = draw_cohort(
        s, slots, x.seeds.life, year, members, natives, size * s.immigrant_share
    )
    protection = protect(x.offer, slots, x.seeds, year, x.first_year - x.unreported, members, people.born)
    prospects = unattached(s, people, slots.sex(members), wait)
    return (people, protection, prospects, uninfected(d, x.seeds, year, slots.name(members), people)), fitted


def empty_world(x: Setting, d: Disease, slots: Slots) -> World:
    """Slots with nobody in them, to be filled by the hundred years up to time zero."""
    cohort, _ = jax.eval_shape(lambda: _cohort(x, d, slots, jnp.int32(0), 0.0))
    people, protection, prospects, infections = jax.tree.map(
        lambda one: jnp.zeros((COHORTS * one.shape[0], *one.shape[1:]), one.dtype), cohort
    )
    none, ended = (
        jnp.zeros(slots.partnerships, jnp.int32),
        jnp.full(slots.partnerships, -NEVER, people.born.dtype),
    )
    table = Partnerships(jnp.stack([none, none], 1), ended, ended, none > 0, none)
    network = Network(prospects, table, jnp.int32(0), jnp.bool_(True))
    return World(Hosts(people, protection, x.is_hpv), network, infections, jnp.bool_(True))


def live_year(x: Setting, d: Disease, slots: Slots, world: World, year: Array) -> tuple[World, Array]:
    """The world a year later, and the tally of infections. Before time zero, people are only born."""
    hosts, network, infections, had_room = world
    cohort, fitted = _cohort(x, d, slots, year, births(x.society, slots, hosts.people, year))
    people, protection, prospects, infections = jax.tree.map(
        lambda all_, one: lax.dynamic_update_slice_in_dim(all_, one, year % COHORTS * len(one), 0),
        (hosts.people, hosts.protection, network.prospects, infections),
        cohort,
    )
    hosts, dtype = Hosts(people, protection, x.is_hpv), people.born.dtype
    length = 1 / x.steps.astype(dtype)

    def one_step(index: Array, state: tuple[Network, Infections, Array]) -> tuple[Network, Infections, Array]:
        network, infections, tally = state
        step = Step(year, year * x.steps + index, year + index * length, length)
        network = match(x.society, slots, x.seeds.matching, people, network, step)
        infections = expose(x.society, d, slots, x.seeds, hosts, network.partnerships, infections, step)
        return network, *infect(d, slots, x.seeds, hosts, infections, tally, step)

    strains, points = d.initial.shape
    first = (
        network._replace(prospects=prospects),
        infections,
        jnp.zeros((2 * COHORTS * strains, 2, points), dtype),
    )
    network, infections, tally = lax.fori_loop(jnp.int32(0), jnp.where(year < 0, 0, x.steps), one_step, first)
    return World(hosts, network, infections, had_room & fitted), tally


@functools.partial(jax.jit, static_argnames="shapes")
def run(x: Setting, d: Disease, shapes: Shapes) -> Outcome:
    """Simulate until the last year, or until there is no room."""
    slots, world = shapes.slots, empty_world(x, d, shapes.slots)

    def count(world: World, tally: Array, before: Counts | None, year: Array) -> tuple[Counts, Counts]:
        after = census(slots, *world[:3], (year + 1).astype(tally.dtype), shapes.detailed)
        return after, over_year(world.hosts, before or after, after, tally, year)

    strains, points = d.initial.shape
    tally = jnp.zeros((2 * COHORTS * strains, 2, points), world.infections.caught.dtype)
    no_census, no_year = jax.tree.map(jnp.zeros_like, jax.eval_shape(count, world, tally, None, jnp.int32(0)))

    def one_year(state: tuple[Array, World, Counts, Counts]) -> tuple[Array, World, Counts, Counts]:
        year, world, before, sums = state
        world, tally = live_year(x, d, slots, world, year)
        is_needed = year >= x.unreported - 1
        after, own = lax.cond(
            is_needed, lambda: count(world, tally, before, year), lambda: (no_census, no_year)
        )
        period = jnp.clip(year - x.unreported, 0, shapes.periods - 1)
        sums = jax.tree.map(
            lambda all_, one: all_.at[period].add(jnp.where(year < x.unreported, 0, one)), sums, own
        )
        return year + 1, world, after, sums

    def goes_on(state: tuple[Array, World, Counts, Counts]) -> Array:
        year, world = state[:2]
        return (year < x.unreported + x.reported) & world.had_room & world.network.had_room

    sums = jax.tree.map(lambda one: jnp.zeros((shapes.periods, *one.shape), one.dtype), no_year)
    _, world, _, sums = lax.while_loop(goes_on, one_year, (jnp.int32(1 - COHORTS), world, no_census, sums))
    return Outcome(sums, jnp.stack([world.had_room, world.network.had_room]))

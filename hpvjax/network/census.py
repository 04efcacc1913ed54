"""Counts by block of slots at the turn of a year, and the measures that are made of them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..kernels import safe
from .infections import Episode, Hosts, Infections
from .inputs import COHORTS
from .partnerships import REMEMBERED, Network
from .slots import Slots

_AT_LEAST = range(1, REMEMBERED + 1)
_RECENT_MONTHS = (6, 12)
_LIFETIME = ("lifetime_infections", *(f"infections_{k}plus" for k in _AT_LEAST))
_ANY_TYPE = tuple(f"any_{name}" for name in _LIFETIME)
_PARTNERS = (
    *("vaccinated", "ever_partnered", "lifetime_partners"),
    *(f"partners_{months}m_{k}plus" for months in _RECENT_MONTHS for k in _AT_LEAST),
)


class Counts(NamedTuple):
    """Sums by name: [block, ...] of people and partners, and [block, strain or 1, point] of infection.

    Over a year they are [sex, age, ...]. What is counted at the turn of a year is then a mean of both ends.
    """

    people: dict[str, Array]
    infection: dict[str, Array]


def _by_block(x: Array) -> Array:
    blocks = x.reshape(2 * COHORTS, -1, *x.shape[1:])  # on CPU a product is faster than a sum
    return jnp.tensordot(blocks, jnp.ones(blocks.shape[1], x.dtype), (1, 0), precision="highest")


def _so_far(count: Array) -> list[Array]:
    return [count, *((count >= k).astype(count.dtype) for k in _AT_LEAST)]


def _partners(slots: Slots, hosts: Hosts, network: Network, time: Array) -> dict[str, Array]:
    prospects, table = network.prospects, network.partnerships
    recent = [prospects.ends[:, k - 1] > time - months / 12 for months in _RECENT_MONTHS for k in _AT_LEAST]
    own = [hosts.protection.dosed <= time, prospects.partners > 0, prospects.partners, *recent, time * 0 + 1]
    stacked = jnp.stack([jnp.broadcast_to(x, slots.people).astype(time.dtype) for x in own])
    sums = jnp.where(hosts.people.present(time)[None], stacked, 0).reshape(len(own), 2 * COHORTS, -1).sum(-1)

    born = hosts.people.born[table.couple]
    older_by = born - born[:, ::-1]
    moments = jnp.stack([jnp.ones_like(older_by), older_by, older_by**2], -1)
    blocks = jnp.where((table.end > time)[:, None], slots.block(table.couple), 2 * COHORTS)
    gaps = jnp.zeros((2 * COHORTS, 3), time.dtype).at[blocks].add(moments, mode="drop")
    names = (*_PARTNERS, "heads", "ongoing", "gap", "gap_squared")
    counts = dict(zip(names, (*sums, *gaps.T), strict=True))
    return counts | {"new_partners": _by_block(prospects.partners)}


def census(
    slots: Slots, hosts: Hosts, network: Network, infections: Infections, time: Array, detailed: bool
) -> Counts:
    """The state at one time. Its `prevalence` holds the years of infection that are still to come."""
    points = infections.episodes.shape[-1]
    now = Episode(*(x.reshape(slots.people, -1, points) for x in jnp.unstack(infections.episodes, axis=1)))
    infection = {"prevalence": _by_block(jnp.maximum(now.clears - time, 0))}
    if not detailed:
        return Counts({}, infection)
    immune = (now.number > 0) & (now.clears <= time) & (time < now.susceptible)
    count = jnp.where(hosts.people.present(time)[:, None, None], now.number, 0)
    with_any = jnp.where(hosts.is_hpv[None, :, None], count, 0).sum(1, keepdims=True)
    shares = immune.astype(time.dtype), *_so_far(count), *_so_far(with_any)
    infection |= dict(zip(("immune", *_LIFETIME, *_ANY_TYPE), map(_by_block, shares), strict=True))
    return Counts(_partners(slots, hosts, network, time), infection)


def over_year(hosts: Hosts, before: Counts, after: Counts, tally: Array, year: Array) -> Counts:
    """A year's sums by sex and age, from the census at each end and the tally of its infections."""
    is_old = jnp.arange(2 * COHORTS) // 2 != year % COHORTS
    before = jax.tree.map(lambda x: jnp.where(is_old.reshape(-1, *[1] * (x.ndim - 1)), x, 0), before)
    people, infection = jax.tree.map(lambda x, y: (x + y) / 2, before, after)
    lived = jnp.minimum(hosts.people.leaves, year + 1) - jnp.maximum(hosts.people.arrives, year)
    people["population"] = _by_block(jnp.maximum(lived, 0))
    if "new_partners" in people:
        people["new_partners"] = after.people["new_partners"] - before.people["new_partners"]
    begun, years = (x.reshape(infection["prevalence"].shape) for x in jnp.unstack(tally, axis=1))
    infection["incidence"] = begun
    infection["prevalence"] = before.infection["prevalence"] + years - after.infection["prevalence"]
    cohorts = (year - jnp.arange(COHORTS)) % COHORTS
    return jax.tree.map(lambda x: x[2 * cohorts[None] + jnp.arange(2)[:, None]], Counts(people, infection))


def measures(counts: Counts, types: int) -> dict[str, Array]:
    """Shares and rates, from sums [..., sex, age] of people and [..., strain or 1, sex, age] of infection."""
    people, infection = counts
    found = {}
    for name, sums in infection.items():
        among = people["population" if name in ("prevalence", "incidence") else "heads"]
        # Rounding can leave a difference of sums just below zero.
        share = safe.divide(jnp.maximum(sums, 0), among[..., None, :, :])
        found[name] = share[..., 0, :, :] if name in _ANY_TYPE else share[..., :types, :, :]
        if name == "prevalence" and share.shape[-3] > types:
            found["chlamydia_prevalence"] = share[..., types, :, :]
    if "heads" in people:
        found |= {name: safe.divide(people[name], people["heads"]) for name in _PARTNERS}
        found["new_partners"] = safe.divide(people["new_partners"], people["population"])
        found["current_partners"] = safe.divide(people["ongoing"], people["heads"])
        mean, square = (safe.divide(people[name], people["ongoing"]) for name in ("gap", "gap_squared"))
        found |= {"age_difference": mean, "age_difference_sd": jnp.sqrt(jnp.maximum(square - mean**2, 0))}
    return found

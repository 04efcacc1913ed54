"""One step of a cohort through a chain of compartments and a set of classes.

A step begins at a node. There the cohort meets half a step of the hazard that it has just left, is
offered doses, and meets half a step of the hazard ahead. It then flies to the next node under the
linear flows, which act on compartments and on classes independently. Every part keeps shares
non-negative and conserves their sum, and the whole is second order.

The first class is dormant: the hazard does not reach it, so only a few compartments need a row for it.
Trailing axes ("lanes") are broadcast, so the same step serves one cohort or all ages at once. The rows of
the active classes may leave out the first places of the last axis: the ages at which everyone is dormant.
"""

import functools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from . import safe

Rows = dict[int, Array]  # compartment -> shares
Indices = tuple[tuple[int, ...], ...]


@jax.tree_util.register_static
@dataclass(frozen=True)
class Wiring:
    """Which entries of a chain can be non-zero. Compartment 0 holds the newborn."""

    sources: Indices  # for each compartment, those that can reach it in flight
    dormant: tuple[int, ...]  # the compartments that hold members of the dormant class
    exposures: tuple[tuple[int, int], ...]  # (from, to) under the hazard
    moves: tuple[tuple[int, int, int], ...]  # (from, to or -1 if not carried, offer) on a dose
    readouts: Indices  # for each readout, the compartments that it weighs; the first drives the hazard
    counts: Indices  # for each count, the exposures that it sums


class Flight(NamedTuple):
    """The linear flows over one step."""

    transition: Array  # [to, from, *lanes]
    class_transition: Array  # [to class, from class, *lanes], the dormant class first
    readouts: Array  # [readout, compartment, *lanes]: weights on the shares at take-off


def by_activity(flight: Flight, ages: int) -> tuple[Flight, Flight]:
    """A flight into the active classes at the last `ages` ages, and into the dormant one at all of them."""
    transition, classes, readouts = flight
    active = Flight(*(x[..., -ages:] for x in (transition, classes[1:], readouts)))
    return active, Flight(transition, classes[:1, :1], readouts)


class Response(NamedTuple):
    """How compartments respond to the hazard and to doses."""

    susceptibility: Array  # [exposure, *lanes]
    split: Array  # [move, *lanes]: the share of those dosed who make the move
    removal: Array  # [offer, *lanes]: the share of those dosed who leave the pool that doses draw on


class Doses(NamedTuple):
    """Shares of the cohort, [offer, *lanes]."""

    now: Array
    earlier: Array
    ending: Array | None = (
        None  # of each offer's protected, who lose it now; their moves are the later offers
    )


class Shares(NamedTuple):
    """A cohort's state."""

    active: Rows  # each [class, *lanes]
    dormant: Rows  # each [*lanes]


Node = tuple[Shares, tuple[Array, ...], tuple[Array, ...]]  # at take-off; counts behind; counts ahead


def total(terms: Iterable[Array]) -> Array:
    """A sum of a few arrays, written out so that it fuses with its neighbours."""
    return functools.reduce(operator.add, terms)


def summed(x: Array, axis: int = 0) -> Array:
    """The sum over a short axis, written out. Its gradient is a broadcast."""
    return _summed(jnp.moveaxis(x, axis, 0))


@jax.custom_jvp
def _summed(x: Array) -> Array:
    return total(jnp.unstack(x))


_summed.defjvp(lambda x, dx: (_summed(x[0]), dx[0].sum(0)))


def at_all_ages(x: Array, ages: int) -> Array:
    """With zeros for the first ages, where those have been left out."""
    return jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(ages - x.shape[-1], 0)]) if x.shape[-1] < ages else x


def combine(columns: Sequence[Array], x: Array) -> Array:
    """The product of a small matrix, given by its columns, with `x` along the first axis."""
    return total(column * row[None] for column, row in zip(columns, jnp.unstack(x), strict=True))


def dosing(wiring: Wiring, response: Response, doses: Doses) -> tuple[Array, ...]:
    """For each move, the share [*lanes] of its source who make it."""
    if not wiring.moves:
        return ()
    pool = 1 - total(r * e for r, e in zip(response.removal, doses.earlier, strict=True))
    taken = [safe.divide(now, pool) for now in doses.now] + (
        [] if doses.ending is None else list(doses.ending)
    )
    return tuple(taken[move[2]] * split for move, split in zip(wiring.moves, response.split, strict=True))


def dose(wiring: Wiring, moving: Sequence[Array], rows: Rows) -> Rows:
    """The shares after the moves of `dosing`."""
    leaving: Rows = {}
    arriving: Rows = {}
    for (source, target, _), share in zip(wiring.moves, moving, strict=True):
        if source in rows:
            leaving[source] = leaving.get(source, 0) + share
            arriving[target] = arriving.get(target, 0) + _times(share, rows[source])
    return {
        i: (_times(safe.non_negative(1 - leaving[i]), x) if i in leaving else x) + arriving.get(i, 0)
        for i, x in rows.items()
    }


def _times(weight: Array, row: Array) -> Array:
    """The product of a weight [*lanes] and a row, with or without a class axis."""
    return row * (weight[None, ..., -row.shape[-1] :] if row.ndim > weight.ndim else weight)


def catching(susceptibility: Array, hazard: Array, implicit: bool) -> tuple[Array, ...]:
    """For each exposure, the share [class, *lanes] of its source that half a step of the hazard catches.

    An explicit half and an implicit one make the trapezoidal rule.
    """
    risks = (_times(x, hazard) for x in susceptibility)
    return tuple(risk / (1 + risk) if implicit else jnp.minimum(risk, 1) for risk in risks)


def _expose(wiring: Wiring, rows: Rows, caught: Sequence[Array]) -> tuple[Rows, tuple[Array, ...]]:
    rows, flows = dict(rows), []
    for (source, target), share in zip(wiring.exposures, caught, strict=True):
        flows.append(rows[source] * share)
        rows[source] = rows[source] * (1 - share)
        rows[target] = rows[target] + flows[-1]
    return rows, tuple(summed(total(flows[e] for e in count)) for count in wiring.counts)


def weigh(weights: Array, among: Iterable[int], rows: Rows, like: Array) -> Array:
    """The weighted sum of some compartments."""
    each = jnp.unstack(weights)
    terms = [_times(each[j], rows[j]) for j in among if j in rows]
    return total(terms) if terms else jnp.zeros_like(like)


def at_node(
    wiring: Wiring,
    shares: Shares,
    caught_behind: Sequence[Array],
    moving: Sequence[Array],
    caught_ahead: Sequence[Array],
) -> Node:
    """The shares at take-off, and the counts in the half steps behind and ahead of the node.

    The shares caught in those are from `catching`, and `moving` is from `dosing`.
    """
    active, behind = _expose(wiring, shares.active, caught_behind)
    active, dormant = (dose(wiring, moving, rows) for rows in (active, shares.dormant))
    active, ahead = _expose(wiring, active, caught_ahead)
    return Shares(active, dormant), behind, ahead


def read(wiring: Wiring, flights: Sequence[Flight], shares: Shares) -> tuple[Array, tuple[Array, ...]]:
    """The first readout by class at take-off, and the others in all, as means over the flight."""
    (driver, *active), (_, *dormant) = (
        [
            weigh(weights, among, rows, rows[0])
            for weights, among in zip(jnp.unstack(x.readouts), wiring.readouts, strict=True)
        ]
        for x, rows in zip(flights, shares, strict=True)
    )
    return driver, tuple(
        at_all_ages(summed(x), y.shape[-1]) + y for x, y in zip(active, dormant, strict=True)
    )


def fly_compartments(wiring: Wiring, flights: Sequence[Flight], shares: Shares) -> Shares:
    """The flight between compartments, skipping the entries that are zero."""
    active, dormant = (
        {
            i: weigh(weights, wiring.sources[i], rows, rows[i])
            for i, weights in enumerate(jnp.unstack(flight.transition))
            if i in rows
        }
        for flight, rows in zip(flights, shares, strict=True)
    )
    return Shares(active, dormant)


def fly_classes(flights: Sequence[Flight], shares: Shares) -> Shares:
    """The flight between classes."""
    (from_dormant, *from_active), stays = (
        jnp.unstack(flights[0].class_transition, axis=1),
        flights[1].class_transition[0, 0],
    )
    active = {}
    for i, x in shares.active.items():
        active[i] = combine(from_active, x)
        if i in shares.dormant:
            active[i] += _times(shares.dormant[i], from_dormant)
    return Shares(active, {i: stays * x for i, x in shares.dormant.items()})


def fly_stacked(weights: Array, class_transition: Array, rows: Rows) -> tuple[Array, Array]:
    """Both flights and the readouts as dense products, each [..., class, *lanes], of rows with every class.

    `weights` are the transition with the readouts below it. For a single cohort, two wide operations cost
    less than many narrow ones.
    """
    flown, seen = jnp.split((weights[:, :, None] * jnp.stack(list(rows.values()))[None]).sum(1), [len(rows)])
    return (class_transition[None] * flown[:, None]).sum(2), seen


def scaled(doses: Doses, uptake: Array) -> Doses:
    """Doses [offer, lane, step, age] with each lane's uptake multiplied."""
    now, earlier = (x * uptake.reshape(1, -1, 1, 1) for x in doses[:2])
    return Doses(now, earlier, doses.ending)

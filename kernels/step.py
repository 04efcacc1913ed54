"""One step of a cohort through a chain of compartments and a set of classes.

A step begins at a node. There the cohort meets half a step of the hazard that it has just left, is
offered doses, and meets half a step of the hazard ahead. It then flies to the next node under the
linear flows, which act on compartments and on classes independently. Every part keeps shares
non-negative and conserves their sum, and the whole is second order.

The first class is dormant: the hazard does not reach it, so only a few compartments need a row for it.
Trailing axes ("lanes") are broadcast, so the same step serves one cohort or all ages at once.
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


class Entries(NamedTuple):
    """A flight's matrices taken apart before a loop, so that its gradient need not rebuild them each step."""

    transition: Sequence[Sequence[Array]]
    from_class: Sequence[Array]  # each [to active class, *lanes]
    stays_dormant: Array
    readouts: Sequence[Sequence[Array]]


def entries(flight: Flight) -> Entries:
    """A flight, ready for `read`, `fly_compartments` and `fly_classes`."""
    transition, readouts = (
        [jnp.unstack(row) for row in jnp.unstack(x)] for x in (flight.transition, flight.readouts)
    )
    classes = flight.class_transition
    return Entries(transition, jnp.unstack(classes[1:], axis=1), classes[0, 0], readouts)


class Response(NamedTuple):
    """How compartments respond to the hazard and to doses."""

    susceptibility: Array  # [exposure, *lanes]
    split: Array  # [move, *lanes]: the share of those dosed who make the move
    removal: Array  # [offer, *lanes]: the share of those dosed who leave the pool that doses draw on


class Doses(NamedTuple):
    """Shares of the cohort, [offer, *lanes]."""

    now: Array
    earlier: Array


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


def combine(columns: Sequence[Array], x: Array) -> Array:
    """The product of a small matrix, given by its columns, with `x` along the first axis."""
    return total(column * row[None] for column, row in zip(columns, jnp.unstack(x), strict=True))


def _dose(wiring: Wiring, response: Response, doses: Doses, rows: Rows) -> Rows:
    if not wiring.moves:
        return rows
    pool = 1 - total(r * e for r, e in zip(response.removal, doses.earlier, strict=True))
    taken = [safe.divide(now, pool) for now in doses.now]
    leaving: Rows = {}
    arriving: Rows = {}
    for (source, target, offer), split in zip(wiring.moves, response.split, strict=True):
        if source in rows:
            share = taken[offer] * split
            leaving[source] = leaving.get(source, 0) + share
            arriving[target] = arriving.get(target, 0) + _times(share, rows[source])
    return {
        i: (_times(safe.non_negative(1 - leaving[i]), x) if i in leaving else x) + arriving.get(i, 0)
        for i, x in rows.items()
    }


def _times(weight: Array, row: Array) -> Array:
    """The product of a weight [*lanes] and a row, with or without a class axis."""
    return row * (weight[None] if row.ndim > weight.ndim else weight)


def _expose(
    wiring: Wiring, response: Response, rows: Rows, hazard: Array, implicit: bool
) -> tuple[Rows, tuple[Array, ...]]:
    """Half a step of the hazard. An explicit half and an implicit one make the trapezoidal rule."""
    rows, flows = dict(rows), []
    for (source, target), susceptibility in zip(wiring.exposures, response.susceptibility, strict=True):
        risk = _times(susceptibility, hazard)
        if implicit:
            rows[source] = rows[source] / (1 + risk)
            flows.append(rows[source] * risk)
        else:
            risk = jnp.minimum(risk, 1)
            flows.append(rows[source] * risk)
            rows[source] = rows[source] * (1 - risk)
        rows[target] = rows[target] + flows[-1]
    return rows, tuple(summed(total(flows[e] for e in count)) for count in wiring.counts)


def _weigh(weights: Sequence[Array], among: Iterable[int], rows: Rows, like: Array) -> Array:
    terms = [_times(weights[j], rows[j]) for j in among if j in rows]
    return total(terms) if terms else jnp.zeros_like(like)


def at_node(
    wiring: Wiring, response: Response, shares: Shares, hazards: tuple[Array, Array], doses: Doses
) -> Node:
    """The shares at take-off, and the counts in the half steps behind and ahead of the node.

    `hazards` are [class, *lanes], integrated over those two half steps.
    """
    active, behind = _expose(wiring, response, shares.active, hazards[0], implicit=True)
    active, dormant = (_dose(wiring, response, doses, rows) for rows in (active, shares.dormant))
    active, ahead = _expose(wiring, response, active, hazards[1], implicit=False)
    return Shares(active, dormant), behind, ahead


def read(wiring: Wiring, flight: Entries, shares: Shares) -> tuple[Array, tuple[Array, ...]]:
    """The first readout by class at take-off, and the others in all, as means over the flight."""
    active, dormant = shares
    driver, *others = (
        _weigh(weights, among, active, active[0])
        for weights, among in zip(flight.readouts, wiring.readouts, strict=True)
    )
    return driver, tuple(
        summed(by_class) + _weigh(weights, among, dormant, dormant[0])
        for by_class, weights, among in zip(others, flight.readouts[1:], wiring.readouts[1:], strict=True)
    )


def fly_compartments(wiring: Wiring, flight: Entries, shares: Shares) -> Shares:
    """The flight between compartments, skipping the entries that are zero."""
    active, dormant = (
        {i: _weigh(flight.transition[i], wiring.sources[i], rows, x) for i, x in rows.items()}
        for rows in shares
    )
    return Shares(active, dormant)


def fly_classes(flight: Entries, shares: Shares) -> Shares:
    """The flight between classes."""
    from_dormant, *from_active = flight.from_class
    active = {}
    for i, x in shares.active.items():
        active[i] = combine(from_active, x)
        if i in shares.dormant:
            active[i] += from_dormant * shares.dormant[i][None]
    return Shares(active, {i: flight.stays_dormant * x for i, x in shares.dormant.items()})


def fly_stacked(flight: Flight, rows: Rows) -> Array:
    """Both flights as dense products, [compartment, class, *lanes], of rows that hold every class.

    For a single cohort, two wide operations cost less than many narrow ones.
    """
    flown = (flight.transition[:, :, None] * jnp.stack(list(rows.values()))[None]).sum(1)
    return (flight.class_transition[None] * flown[:, None]).sum(2)

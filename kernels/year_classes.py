"""Age-structured populations in classes that people leave at a constant rate.

States are shares of the living in each age class, [class, lane, age], with the class that no hazard
reaches first. Steady states are solved exactly, so they do not depend on the step in time.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from . import markov, safe
from .characteristics import Yearly
from .native.passage import Life
from .native.stepping import sums_by_period
from .recurrence import linear_scan
from .step import Doses, Response, Rows, Wiring, dose, dosing, scaled, summed, total

STAGES = 6  # no share turns negative while the rate of leaving a compartment is under (STAGES - 1) / step

# (row, compartment, schedule) -> [lane, age]. An entry is scaled by its schedule, unless that is -1.
Sparse = dict[tuple[int, int, int], Array]


class Ageing(NamedTuple):
    """How one population passes through its ages and classes."""

    turnover: Array  # [age]: those who enter an age each year, as a share of those in it
    redraw: Array | None  # [class, age]: the share of them who are put in a class whatever theirs was
    debut: Array | None  # [active class, age]: rates out of the first class


class Side(NamedTuple):
    """One of two populations, each of which sets the hazard of the other."""

    wiring: Wiring
    flows: Sparse  # the generator
    readouts: Sparse
    response: Response  # each ending in [lane, age], or [lane, 1]
    ageing: Ageing
    frozen: Array  # [schedule]: the values at which `march` holds the schedules
    resolvent: Array  # [first or active class, to, from, lane, age]; see `make_side`


class Offers(NamedTuple):
    """The shares [offer, age] that one step means to vaccinate."""

    entering: Array  # of those who enter an age
    early: Array | None  # of those in it, in the first half of the step
    late: Array | None


def _at(sparse: Sparse, schedules: Array) -> dict[tuple[int, int], Array]:
    entries: dict[tuple[int, int], Array] = {}
    for (row, column, schedule), x in sparse.items():
        entries[row, column] = entries.get((row, column), 0) + (
            x if schedule < 0 else schedules[schedule] * x
        )
    return entries


def make_side(
    wiring: Wiring, flows: Sparse, readouts: Sparse, response: Response, ageing: Ageing, frozen: Array
) -> Side:
    """A side with its resolvent: the steady shares in an age, without hazard, per share that enters it."""
    entries, size = _at(flows, frozen), len(wiring.sources)
    zero = jnp.zeros_like(entries[0, 0])
    generator = jnp.array([[entries.get((i, j), zero) for j in range(size)] for i in range(size)])
    identity, turnover = jnp.eye(size, dtype=zero.dtype)[..., None, None], ageing.turnover[None, None, None]
    exits: list[Any] = [0] if ageing.debut is None else [ageing.debut.sum(0)[None, None, None], 0]
    inverses = [markov.invert(identity + (identity * rate - generator) / turnover) for rate in exits]
    return Side(wiring, flows, readouts, response, ageing, frozen, jnp.stack([inverses[0], inverses[-1]]))


def _redrawn(redraw: Array | None, x: Array) -> Array:
    """`x` [class, ...] after the draw; `redraw` broadcasts to it."""
    if redraw is None:
        return x
    kept = 1 - summed(redraw)  # rounding must not leave a few people in a class that the draw empties
    return jnp.where(kept < 1e-5, 0, kept)[None] * x + redraw * summed(x)[None]


def class_shares(ageing: Ageing, classes: int) -> Array:
    """The share [class, age] of the living in each class."""

    def step(younger: Array, age: Ageing) -> tuple[Array, Array]:
        shares = _redrawn(age.redraw, younger)
        if age.debut is not None:
            first = shares[:1] / (1 + age.debut.sum() / age.turnover)
            shares = jnp.concatenate([first, shares[1:] + first * age.debut / age.turnover])
        return shares, shares

    newborn = jnp.zeros(classes, ageing.turnover.dtype).at[0].set(1)
    return linear_scan(step, newborn, jax.tree.map(jnp.transpose, ageing)).T


def _driver(readouts: dict[tuple[int, int], Array], rows: Rows) -> Array:
    return total(x[None] * rows[column] for (row, column), x in readouts.items() if row == 0)


def _observe(
    wiring: Wiring, readouts: dict[tuple[int, int], Array], rows: Rows, hazard: Array, infections: list[Array]
) -> Yearly:
    def weighed(index: int) -> Array:
        terms = (x * summed(rows[column]) for (row, column), x in readouts.items() if row == index)
        return total([jnp.zeros_like(hazard[0]), *terms])

    counts = tuple(summed(total(infections[e] for e in count)) for count in wiring.counts)
    return Yearly(
        _driver(readouts, rows), hazard, tuple(map(weighed, range(1, len(wiring.readouts)))), counts
    )


def _risks(side: Side, hazard: Array) -> list[Array]:
    """Each exposure's rate [class, lane, age]."""
    hazard = jnp.concatenate([jnp.zeros_like(hazard[:1]), hazard])
    return [hazard * susceptibility[None] for susceptibility in side.response.susceptibility]


def _through_ages(side: Side, hazard: Array, doses: Doses) -> tuple[Callable[..., Any], Any]:
    """The step from one age's steady shares [compartment, class, lane] to the next's, and its inputs by age.

    The hazard changes each age's equations in only a few places, so Woodbury's identity solves them from
    the resolvent.
    """
    wiring, (turnover, redraw, debut) = side.wiring, side.ageing
    sources, targets = (list(x) for x in zip(*wiring.exposures, strict=True))
    first, active = side.resolvent
    by_class = jnp.stack([first, *[active] * len(hazard)], 2)
    spread = jnp.stack([active[:, t] - active[:, s] for s, t in zip(sources, targets, strict=True)], 1)
    risks = jnp.stack(_risks(side, hazard)) / turnover[None, None, None]
    feedback = risks[:, None] * jnp.stack([spread[s] for s in sources])[:, :, None]
    identity = jnp.eye(len(sources), dtype=hazard.dtype)[..., None, None, None]
    infected = markov.invert(identity - feedback) * risks[None]
    response = Response(*(x[..., 0] for x in side.response))

    def step(younger: Array, age: Any) -> tuple[Array, Array]:
        resolvent, spread, infected, offered, redraw, debut = age
        dosed = dose(wiring, dosing(wiring, response, offered), dict(enumerate(younger)))
        entering = jnp.stack([_redrawn(redraw, x) for x in dosed.values()])
        if debut is not None:
            entering += debut[None] * (resolvent[:, :, 0] * entering[None, :, 0]).sum(1)[:, None]
        unexposed = (resolvent * entering[None]).sum(1)
        infections = total(infected[:, e] * unexposed[s][None] for e, s in enumerate(sources))
        shares = unexposed + total(spread[:, e, None] * x[None] for e, x in enumerate(infections))
        return shares, shares

    inputs = (
        *(by_class, spread, infected, doses),
        None if redraw is None else redraw[:, None],
        None if debut is None else jnp.pad(debut / turnover[None], ((1, 0), (0, 0)))[:, None],
    )
    return step, jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), inputs)


def _newborn(wiring: Wiring, classes: int, lanes: int, dtype: Any) -> Array:
    first = (jnp.arange(len(wiring.sources))[:, None] == 0) & (jnp.arange(classes)[None] == 0)
    return jnp.repeat(first.astype(dtype)[..., None], lanes, -1)


def march(side: Side, hazard: Array, doses: Doses) -> Array:
    """The steady shares [compartment, class, lane, 1, age] under a hazard [class, lane, age].

    Doses [offer, 1, age] go to those who enter an age.
    """
    step, inputs = _through_ages(side, hazard, doses)
    lived = lax.scan(step, _newborn(side.wiring, len(hazard) + 1, hazard.shape[1], hazard.dtype), inputs)[1]
    return safe.non_negative(jnp.moveaxis(lived, 0, -1))[..., None, :]


def observe(side: Side, hazard: Array, lived: Array) -> Yearly:
    """What is seen of the shares that `march` gives."""
    rows = dict(enumerate(lived[..., 0, :]))
    exposures = zip(_risks(side, hazard), side.wiring.exposures, strict=True)
    infections = [risk * rows[source] for risk, (source, _) in exposures]
    return _observe(side.wiring, _at(side.readouts, side.frozen), rows, hazard, infections)


def life(side: Side, doses: Doses, classes: int) -> Life:
    """`march` and its driver, for a compiled search. Its control scales the doses [offer, 1, 1, age]."""
    wiring = side.wiring

    def year(state: Array, hazard: Array, control: Array, by_lane: Any, shared: Any) -> tuple[Array, ...]:
        (response, resolvent, readouts), (ageing, doses) = by_lane, shared
        here = Side(wiring, {}, {}, response, ageing, control, resolvent)
        step, inputs = _through_ages(here, hazard, jax.tree.map(lambda x: x[:, 0], scaled(doses, control)))
        shares = step(state, jax.tree.map(lambda x: x[0], inputs))[0]
        lived = safe.non_negative(shares[..., None])
        return shares, _driver(readouts, dict(enumerate(lived))), lived[..., None]

    by_lane = side.response, side.resolvent, _at(side.readouts, side.frozen)
    newborn = functools.partial(_newborn, wiring, classes, 1, side.resolvent.dtype)
    return Life(
        newborn, year, (len(wiring.sources), classes, 1), [(by_lane, -2), ((side.ageing, doses), None)]
    )


def _younger(x: Array, first: Any) -> Array:
    """At each age, the value of the age before."""
    return jnp.concatenate([jnp.broadcast_to(first, x[..., :1].shape).astype(x.dtype), x[..., :-1]], -1)


def _feasible(wanted: Array, earlier: Array) -> Doses:
    """Doses [offer, 1, age], cut down where there are not enough unvaccinated people."""
    room = safe.non_negative(1 - 8 * jnp.finfo(wanted.dtype).eps - summed(earlier))
    asked = summed(wanted)
    return Doses(
        (wanted * jnp.where(asked > room, safe.divide(room, asked), 1)[None])[:, None], earlier[:, None]
    )


class State(NamedTuple):
    """One side at one time."""

    rows: Rows
    vaccinated: Array  # [offer, age]


def _campaign(side: Side, state: State, wanted: Array | None) -> State:
    if wanted is None:
        return state
    doses = _feasible(wanted, state.vaccinated)
    return State(
        dose(side.wiring, dosing(side.wiring, side.response, doses), state.rows),
        state.vaccinated + doses.now[:, 0],
    )


def _euler(
    side: Side, flows: dict[tuple[int, int], Array], state: State, hazard: Array, wanted: Array, step: float
) -> tuple[State, list[Array]]:
    """One forward step, and the rates of infection at its start."""
    (turnover, redraw, debut), rows = side.ageing, state.rows
    born = (jnp.arange(len(rows[0])) == 0)[:, None, None]
    doses = _feasible(wanted, _younger(state.vaccinated, 0))
    entering = dose(
        side.wiring,
        dosing(side.wiring, side.response, doses),
        {i: _younger(x, born * (i == 0)) for i, x in rows.items()},
    )
    change = {}
    for i, x in rows.items():
        arrived = _redrawn(None if redraw is None else redraw[:, None], entering[i])
        change[i] = turnover[None, None] * (arrived - x)
        if debut is not None:
            change[i] += jnp.concatenate([-debut.sum(0, keepdims=True), debut])[:, None] * x[:1]
    for (target, source), rate in flows.items():
        change[target] += rate[None] * rows[source]
    infections = []
    for (source, target), risk in zip(side.wiring.exposures, _risks(side, hazard), strict=True):
        infections.append(risk * rows[source])
        change[source] -= infections[-1]
        change[target] += infections[-1]
    vaccinating = turnover[None] * ((doses.now + doses.earlier)[:, 0] - state.vaccinated)
    return jax.tree.map(lambda x, dx: x + step * dx, state, State(change, vaccinating)), infections


def evolve(
    sides: tuple[Side, ...],
    hazard_on: Callable[[int, Array, Any], Array],
    start: tuple[Array, ...],
    offers: tuple[Offers, ...],
    schedules: Array,
    given: Any,
    keep: Callable[[Yearly, Yearly], Any],
    run_in: int,
) -> tuple[Any, Array, Array]:
    """Advance two unvaccinated sides by Ketcheson's strong-stability-preserving second-order method.

    `offers` and `schedules` start with [year, step of the year]. `hazard_on(side, other side's driver,
    that year's part of given)` couples the sides. Gives by year the means of what `keep` takes and of the
    vaccinated shares [side, age], and for each lane whether the step was short enough for its rates.
    The years of the `run_in` are left out.
    """
    substeps = schedules.shape[1]

    # The parts of a step carry the states at its start, those of its present stage, and the faults so far.
    def begin(both: Any, inputs: Any, _: Array) -> tuple[Any, Any]:
        states = list(map(_campaign, sides, both[1], (x.early for x in inputs[0])))
        return (states, states, both[2]), {}

    def euler(both: Any, inputs: Any, _: Array) -> tuple[Any, Any]:
        (offered, values, outside), states, moved, seen = inputs, both[1], [], []
        flows, readouts = ([_at(getattr(side, x), values) for side in sides] for x in ("flows", "readouts"))
        for k, (side, state) in enumerate(zip(sides, states, strict=True)):
            hazard = hazard_on(k, _driver(readouts[1 - k], states[1 - k].rows), outside)
            short = 1 / (substeps * (STAGES - 1))
            after, infections = _euler(side, flows[k], state, hazard, offered[k].entering, short)
            moved.append(after)
            seen.append(_observe(side.wiring, readouts[k], state.rows, hazard, infections))
        found = keep(*seen), jnp.stack([summed(state.vaccinated) for state in states])
        return (both[0], moved, both[2]), {"means": jax.tree.map(lambda x: x / (STAGES * substeps), found)}

    def end(both: Any, inputs: Any, _: Array) -> tuple[Any, Any]:
        states = jax.tree.map(lambda x, y: x + (y - x) * (1 - 1 / STAGES), *both[:2])
        states = list(map(_campaign, sides, states, (x.late for x in inputs[0])))
        lowest = functools.reduce(jnp.minimum, (x for state in states for x in state.rows.values()))
        faults = both[2] + summed((~(lowest > -1e-5)).astype(lowest.dtype))
        return (both[0], states, faults), {"faults": faults}

    states = [
        State(dict(enumerate(x[..., 0, :])), jnp.zeros_like(o.entering[0, 0]))
        for x, o in zip(start, offers, strict=True)
    ]
    first = states, states, jnp.zeros_like(states[0].rows[0][0])
    given = jax.tree.map(lambda x: jnp.repeat(x[:, None], substeps, 1), given)
    sums = sums_by_period(
        [begin, *[euler] * STAGES, end], first, (offers, schedules, given), unreported=run_in
    )
    return *sums["means"], (sums["faults"][-1] == 0).all(-1)

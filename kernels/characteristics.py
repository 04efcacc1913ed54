"""Age-structured populations, followed along their characteristics.

Cohorts are one step apart, so ageing is an exact shift. Coefficients are constant within a year of age.
Arrays end in [lane, substep, age], with the substep axis of length one where it does not matter.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .stages import stage
from .step import (
    Doses,
    Entries,
    Flight,
    Node,
    Response,
    Shares,
    Wiring,
    at_node,
    entries,
    fly_classes,
    fly_compartments,
    fly_stacked,
    read,
    summed,
    total,
)


class Side(NamedTuple):
    """One of two populations, each of which sets the hazard of the other."""

    wiring: Wiring
    flight: Flight
    response: Response


class Yearly(NamedTuple):
    """Means and rates by year of age, each ending in [lane, age]."""

    driver: Array  # by class
    hazard: Array  # by class
    readouts: tuple[Array, ...]
    counts: tuple[Array, ...]


def _sum_substeps(x: Array) -> Array:
    return summed(x, -2)


def _older(x: Array, first: float) -> Array:
    """Move every cohort one step on, with `first` in the youngest place."""
    others, last = jnp.split(x, [x.shape[-2] - 1], axis=-2)
    birthday = jnp.concatenate([jnp.full_like(last[..., :1], first), last[..., :-1]], axis=-1)
    return jnp.concatenate([birthday, others], axis=-2)


def _half_step_hazards(hazard: Array, substeps: int) -> tuple[Array, Array]:
    ahead = jnp.repeat(hazard[..., None, :] / (2 * substeps), substeps, axis=-2)
    return _older(ahead, 0), ahead


def _through_node(side: Side, shares: Shares, hazard: Array, doses: Doses) -> Node:
    return at_node(side.wiring, side.response, shares, _half_step_hazards(hazard, doses.now.shape[-2]), doses)


def _changes(side: Side, node: Node) -> Node:
    """A node without the compartments that pass through it untouched, which need not be stored again."""
    touched = {i for link in (*side.wiring.exposures, *side.wiring.moves) for i in link[:2]}
    return Shares(*({i: x for i, x in rows.items() if i in touched} for rows in node[0])), *node[1:]


def _observe(wiring: Wiring, flight: Entries, node: Node, hazard: Array) -> tuple[Yearly, Yearly]:
    """What is seen of every cohort before its node and after it."""
    shares, behind, ahead = node
    substeps = shares.active[0].shape[-2]
    driver, readouts = jax.tree.map(lambda x: _sum_substeps(x) / substeps, read(wiring, flight, shares))

    def closing(x: Array, last: Array) -> Array:
        # What a birthday's node counts behind it belongs to the year before. The oldest cohort has no
        # such node, so its last half step repeats the one before.
        birthday = jnp.concatenate([x[..., 0, 1:], last[..., -1, -1:]], axis=-1)
        return total([birthday, *(x[..., k, :] for k in range(1, substeps))])

    nothing = jax.tree.map(jnp.zeros_like, (driver, readouts))
    before = Yearly(nothing[0], hazard / 2, nothing[1], tuple(map(closing, behind, ahead)))
    return before, Yearly(driver, hazard / 2, readouts, tuple(map(_sum_substeps, ahead)))


def march(side: Side, hazard: Array, doses: Doses) -> tuple[Yearly, Shares]:
    """Follow one cohort through life under a hazard [class, lane, age] that does not change in time.

    The shares on reaching each node are the steady state of `evolve`.
    """
    substeps, size = doses.now.shape[-2], len(side.wiring.sources)
    response = jax.tree.map(lambda x: x[..., 0, 0], side.response)

    def by_node(x: Array) -> Array:
        x = jnp.moveaxis(x, (-1, -2), (0, 1))
        return jnp.broadcast_to(x, (len(x), substeps, *x.shape[2:])).reshape(len(x) * substeps, *x.shape[2:])

    def step(state: Array, inputs: Any) -> tuple[Array, Array]:
        flight, hazards, offered = inputs
        shares, _, _ = at_node(side.wiring, response, Shares(dict(enumerate(state)), {}), hazards, offered)
        return fly_stacked(flight, shares.active), state

    with_dormant = jnp.concatenate([jnp.zeros_like(hazard[:1]), hazard])
    inputs = jax.tree.map(by_node, (side.flight, _half_step_hazards(with_dormant, substeps), doses))
    newborn = jnp.zeros((size, *with_dormant.shape[:2]), hazard.dtype).at[0, 0].set(1)
    life = lax.scan(step, newborn, inputs)[1]
    life = jnp.moveaxis(life.reshape(-1, substeps, *newborn.shape), (0, 1), (-1, -2))
    shares = Shares({i: life[i, 1:] for i in range(size)}, {i: life[i, 0] for i in side.wiring.dormant})
    before, after = _observe(
        side.wiring, entries(side.flight), _through_node(side, shares, hazard, doses), hazard
    )
    return jax.tree.map(jnp.add, before, after), shares


def evolve(
    sides: tuple[Side, Side],
    hazard_on: Callable[[int, Array], Array],
    shares: tuple[Shares, Shares],
    driver: Array,
    doses: tuple[Doses, Doses],
    keep: Callable[[Yearly, Yearly], Any],
) -> Any:
    """Advance two sides through the years, and stack what `keep` takes from each year's means.

    The sides leapfrog: one meets its hazard halfway through the other's flight, so the scheme is
    explicit and still second order. In a year, the second side's nodes fall at 1/2, 3/2, ... steps and
    the first side's at 1, 2, ... steps. `doses` start with [year, step of the year]. `driver` is the
    first side's at the start, and `hazard_on(side, other side's driver)` couples the two.

    The first year lacks the half steps that reach into it from before: use it as a run-in.
    """
    substeps, flights = doses[0].now.shape[-2], [entries(side.flight) for side in sides]

    def advance(index: int, shares: Shares, driver: Array, offered: Doses, always: Array) -> Any:
        side, flight = sides[index], flights[index]
        hazard = hazard_on(index, driver)
        changed, behind, ahead = stage(
            always, lambda: _changes(side, _through_node(side, shares, hazard, offered))
        )
        shares = Shares(*(old | new for old, new in zip(shares, changed, strict=True)))
        before, after = _observe(side.wiring, flight, (shares, behind, ahead), hazard)
        flown = stage(always, lambda: fly_compartments(side.wiring, flight, shares))
        active, dormant = fly_classes(flight, flown)
        older = (
            {i: _older(x, 0) for i, x in active.items()},
            {i: _older(x, i == 0) for i, x in dormant.items()},
        )
        return Shares(*older), before, after

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def step(carry: Any, inputs: Any) -> tuple[Any, None]:
        ((first, second), driver, owed), mean = carry
        offered, always = inputs
        second, before_second, after_second = advance(1, second, driver, offered[1], always)
        first, before_first, after_first = advance(0, first, after_second.driver, offered[0], always)
        # Half of the second side's flight, and all that follows the first side's node, lie in the next step.
        halved = jax.tree.map(lambda x: x / 2, after_second)
        late = halved._replace(
            hazard=jnp.zeros_like(halved.hazard), counts=tuple(map(jnp.zeros_like, halved.counts))
        )
        in_time = jax.tree.map(lambda x, y, z: x + (y - z), before_second, after_second, late)
        mean = jax.tree.map(lambda m, x, y: m + (x + y) / substeps, mean, owed, keep(before_first, in_time))
        return (((first, second), after_first.driver, keep(after_first, late)), mean), None

    def year(state: Any, offered: tuple[Doses, Doses]) -> tuple[Any, Any]:
        return lax.scan(step, (state, nothing), (offered, jnp.arange(substeps) >= 0))[0]

    def kept_in_a_step() -> Any:
        first_doses = jax.tree.map(lambda x: x[0, 0], doses)
        return keep(
            *(
                _observe(side.wiring, entries(side.flight), _through_node(side, x, driver, d), driver)[1]
                for side, x, d in zip(sides, shares, first_doses, strict=True)
            )
        )

    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(kept_in_a_step))
    return lax.scan(year, (shares, driver, nothing), doses)[1]

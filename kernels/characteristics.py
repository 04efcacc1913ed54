"""Age-structured populations, followed along their characteristics.

Cohorts are one step apart, so ageing is an exact shift. Coefficients are constant within a year of age.
Arrays end in [lane, substep, age], with the substep axis of length one where it does not matter.
The hazard, and all that belongs to the active classes, leaves out the ages at which everyone is dormant.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .native.passage import Life
from .native.stepping import sums_by_period
from .stages import stage
from .step import (
    Doses,
    Flight,
    Response,
    Rows,
    Shares,
    Wiring,
    at_all_ages,
    at_node,
    by_activity,
    catching,
    combine,
    dosing,
    fly_classes,
    fly_compartments,
    fly_stacked,
    read,
    scaled,
    summed,
    total,
    weigh,
)

_VECTOR = 8


class Side(NamedTuple):
    """One of two populations, each of which sets the hazard of the other."""

    wiring: Wiring
    flight: Flight
    response: Response
    driver: Any = None  # the flight's first readout, kept apart so that a search need not cut it out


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


def _met(side: Side, hazard: Array, doses: Doses) -> tuple[tuple[Array, ...], ...]:
    """What each cohort meets at its node, as `at_node` takes it."""
    substeps, by_age = doses.now.shape[-2], side.response.susceptibility
    ahead = jnp.repeat(hazard[..., None, :] / (2 * substeps), substeps, axis=-2)
    before = _older(jnp.repeat(by_age, substeps, axis=-2), 0) if by_age.shape[-1] > 1 else by_age
    behind, moving = (
        catching(before, _older(ahead, 0), implicit=True),
        dosing(side.wiring, side.response, doses),
    )
    return behind, moving, catching(by_age, ahead, implicit=False)


def _yearly(
    read_out: Any, behind: Sequence[Array], ahead: Sequence[Array], hazard: Array
) -> tuple[Yearly, Yearly]:
    """What is seen of every cohort before its node and after it, from its readouts and its counts."""
    substeps = read_out[0].shape[-2]
    driver, readouts = jax.tree.map(lambda x: _sum_substeps(x) / substeps, read_out)

    def closing(x: Array, last: Array) -> Array:
        # What a birthday's node counts behind it belongs to the year before. The oldest cohort has no
        # such node, so its last half step repeats the one before.
        birthday = jnp.concatenate([x[..., 0, 1:], last[..., -1, -1:]], axis=-1)
        return total([birthday, *(x[..., k, :] for k in range(1, substeps))])

    nothing = jax.tree.map(jnp.zeros_like, (driver, readouts))
    before = Yearly(nothing[0], hazard / 2, nothing[1], tuple(map(closing, behind, ahead)))
    return before, Yearly(driver, hazard / 2, readouts, tuple(map(_sum_substeps, ahead)))


def _in_whole_vectors(x: Array) -> Array:
    """With idle lanes added. A CPU takes 16 lanes in half the time of 14."""
    return x if x.shape[-1] == 1 else jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, -x.shape[-1] % _VECTOR)])


def _stacked_by_age(flight: Flight) -> tuple[Array, Array]:
    """A flight as `march` takes it: the arguments of `fly_stacked`, with age first."""
    parts = jnp.concatenate([flight.transition, flight.readouts]), flight.class_transition
    weights, classes = (_in_whole_vectors(jnp.moveaxis(x[..., 0, :], -1, 0)) for x in parts)
    return weights, classes


def march(side: Side, hazard: Array, doses: Doses) -> tuple[Yearly, Array]:
    """Follow one cohort through life under a hazard [class, lane, age] that does not change in time.

    Its shares [compartment, class, lane, substep, age] on reaching a node are the steady state of `evolve`.
    """
    ages, size, active_ages = doses.now.shape[-1], len(side.wiring.sources), hazard.shape[-1]

    def step(flight: Any, state: Array, met: Any) -> tuple[Array, Any]:
        shares, *counts = at_node(side.wiring, Shares(dict(enumerate(state)), {}), *met)
        flown, seen = fly_stacked(flight[0], flight[1], shares.active)
        return flown, (state, seen, counts)

    def year(state: Array, inputs: Any) -> tuple[Array, Any]:
        return lax.scan(functools.partial(step, inputs[0]), state, inputs[1], unroll=2)

    everyone = jnp.pad(hazard, [(1, 0), (0, 0), (ages - active_ages, 0)])
    met = jax.tree.map(
        lambda x: _in_whole_vectors(jnp.moveaxis(x, (-1, -2), (0, 1))), _met(side, everyone, doses)
    )
    newborn = _in_whole_vectors(jnp.zeros((size, *everyone.shape[:2]), hazard.dtype).at[0, 0].set(1))
    lived, seen, counts = jax.tree.map(
        lambda x: jnp.moveaxis(x[..., : hazard.shape[1]], (0, 1), (-1, -2)),
        lax.scan(year, newborn, (_stacked_by_age(side.flight), met))[1],
    )
    read_out = seen[0, 1:, ..., -active_ages:], tuple(map(summed, seen[1:]))
    behind, ahead = jax.tree.map(lambda x: x[..., -active_ages:], counts)
    before, after = _yearly(read_out, behind, ahead, hazard)
    return jax.tree.map(jnp.add, before, after), lived


def _as_shares(lived: Array, active_ages: int, dormant: Iterable[int]) -> Shares:
    return Shares(dict(enumerate(lived[:, 1:, ..., -active_ages:])), {i: lived[i, 0] for i in dormant})


def observe(side: Side, hazard: Array, doses: Doses, lived: Array) -> Yearly:
    """What `march` sees, from the shares that it gives."""
    shares = _as_shares(lived, hazard.shape[-1], range(len(lived)))
    shares, behind, ahead = at_node(side.wiring, shares, *_met(side, hazard, doses))
    read_out = read(side.wiring, by_activity(side.flight, hazard.shape[-1]), shares)
    return jax.tree.map(jnp.add, *_yearly(read_out, behind, ahead, hazard))


def life(side: Side, doses: Doses) -> Life:
    """`march` and its driver, for a compiled search. Its control scales the doses."""
    wiring, substeps, dtype = side.wiring, doses.now.shape[-2], doses.now.dtype
    classes = len(side.flight.class_transition)

    def newborn() -> tuple[Rows, tuple[Array, ...]]:
        nobody = jnp.zeros((classes, 1, 1, 1), dtype)
        first = jnp.concatenate([nobody[:1] + 1, nobody[1:]])
        return {i: nobody if i else first for i in range(len(wiring.sources))}, (nobody,) * len(
            wiring.exposures
        )

    @jax.jit  # so that it is traced once
    def substep(flight: Flight, rows: Rows, *met: Sequence[Array]) -> tuple[Rows, Array]:
        rows, columns = at_node(wiring, Shares(rows, {}), *met)[0].active, jnp.unstack(flight[1], axis=1)
        flown = map(functools.partial(weigh, rows=rows, like=rows[0]), jnp.unstack(flight[0]), wiring.sources)
        driver = weigh(flight.readouts[0], wiring.readouts[0], rows, rows[0])
        return {i: combine(columns, x) for i, x in enumerate(flown)}, driver

    def year(state: Any, hazard: Array, control: Array, inputs: Any) -> tuple[Any, Array, Array]:
        (rows, behind), (flight, response, doses), drivers, lived = state, inputs, list[Array](), []
        half = jnp.concatenate([jnp.zeros_like(hazard[:1]), hazard])[..., None] / (2 * substeps)
        ahead, afterwards = (catching(response.susceptibility, half, implicit) for implicit in (False, True))
        moving = dosing(wiring, response, scaled(doses, control))
        for k in range(substeps):
            lived.append(jnp.stack(list(rows.values())))
            rows, driver = substep(flight, rows, behind, [x[:, k : k + 1] for x in moving], ahead)
            drivers, behind = [*drivers, driver], afterwards
        return (rows, behind), total(drivers)[1:, ..., 0] / substeps, jnp.concatenate(lived, -2)

    return Life(
        newborn, year, (len(wiring.sources), classes, substeps), [((side.flight, side.response, doses), -3)]
    )


def evolve(
    sides: tuple[Side, Side],
    hazard_on: Callable[[int, Array], Array],
    start: tuple[Array, Array],
    driver: Array,
    doses: tuple[Doses, Doses],
    keep: Callable[[Yearly, Yearly], Any],
    still: Array,
    run_in: int,
) -> Any:
    """Advance two sides through the years, and stack what `keep` takes from each year's means.

    The sides leapfrog: one meets its hazard halfway through the other's flight, so the scheme is
    explicit and still second order. In a year, the second side's nodes fall at 1/2, 3/2, ... steps and
    the first side's at 1, 2, ... steps. `doses` start with [year, step of the year]. `driver` is the
    first side's at the start, and `hazard_on(side, other side's driver)` couples the two.

    The years of the `run_in` are left out. It needs at least one, since the first lacks the half steps that
    reach into it from before. What is kept comes with all ages.
    `still` promises that the `start`, as `march` gives it, is a steady state which the doses leave as it is.
    """
    substeps, flights = doses[0].now.shape[-2], [by_activity(side.flight, driver.shape[-1]) for side in sides]

    shares = tuple(
        _as_shares(x, driver.shape[-1], side.wiring.dormant) for x, side in zip(start, sides, strict=True)
    )
    ages = doses[0].now.shape[-1]

    @functools.partial(jax.jit, static_argnums=0, inline=True)  # so that it is traced once
    def advance(index: int, shares: Shares, driver: Array, offered: Doses, always: Array) -> Any:
        side, flight = sides[index], flights[index]
        hazard = hazard_on(index, driver)
        shares, behind, ahead = stage(
            always, lambda: at_node(side.wiring, shares, *_met(side, hazard, offered))
        )
        before, after = _yearly(read(side.wiring, flight, shares), behind, ahead, hazard)
        active, dormant = fly_classes(flight, fly_compartments(side.wiring, flight, shares))
        older = (
            {i: _older(x, 0) for i, x in active.items()},
            {i: _older(x, i == 0) for i, x in dormant.items()},
        )
        return Shares(*older), before, after

    def step(state: Any, offered: tuple[Doses, Doses], always: Array) -> tuple[Any, Any]:
        (first, second), driver, owed = state
        second, before_second, after_second = advance(1, second, driver, offered[1], always)
        first, before_first, after_first = advance(0, first, after_second.driver, offered[0], always)
        # Half of the second side's flight, and all that follows the first side's node, lie in the next step.
        halved = jax.tree.map(lambda x: x / 2, after_second)
        late = halved._replace(
            hazard=jnp.zeros_like(halved.hazard), counts=tuple(map(jnp.zeros_like, halved.counts))
        )
        in_time = jax.tree.map(lambda x, y, z: x + (y - z), before_second, after_second, late)
        seen = jax.tree.map(
            lambda x, y: at_all_ages((x + y) / substeps, ages), owed, keep(before_first, in_time)
        )
        return ((first, second), after_first.driver, keep(after_first, late)), {"means": seen}

    def kept_in_a_step() -> Any:
        offered = jax.tree.map(lambda x: x[0, 0], doses)
        return keep(*(advance(k, shares[k], driver, offered[k], jnp.array(True))[2] for k in (0, 1)))

    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(kept_in_a_step))
    return sums_by_period([step], (shares, driver, nothing), doses, jnp.where(still, 1, jnp.inf), run_in)[
        "means"
    ]

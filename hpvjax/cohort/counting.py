"""Run the simulation to its end, and count what happens."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..kernels.sampling import flat_index
from ..kernels.stages import stage
from .disease import ACUTE, AGES, DIAGNOSED, STEP, STEPS
from .events import (
    CHAIN,
    CURE,
    DUE,
    ENTRY,
    EXPOSURE,
    VISIT,
    Event,
    Lanes,
    advance,
    begin,
    cuts_short,
    diagnosed_stage,
)
from .outcomes import COUNTED, assemble
from .tables import OUTCOME, Tables
from .women import DIAGNOSIS, TRAITS, draw_women, last_step

BATCHES = 20  # independent batches of women, whose spread gives the Monte Carlo error
# The kinds of event that are counted; the kinds of screening visit follow. The first of those counts nothing.
_KINDS = ("infections", "cancers_figo1", "cancers_figo2", "cancer_deaths", "other_deaths")
_INFECTION, _SYMPTOMS, _, _CANCER_DEATH, _OTHER_DEATH, _NOTHING = range(len(_KINDS) + 1)


class Counts(NamedTuple):
    """Whole numbers, so that their sum does not depend on how women are divided over calls."""

    events: Array  # [batch, vaccinated, kind, cause, year of age]
    changes: Array  # [batch, vaccinated, row, half step]: in those with each type, with any, and alive


class _Progress(NamedTuple):
    lanes: Lanes
    covered: Array  # the half step until which each lane's woman has been counted as infected
    diagnoses: Array  # [woman]
    counts: Counts


def _add(counts: Array, place: Array, change: Array | int) -> Array:
    flat = counts.ravel().at[place].add(change, mode="promise_in_bounds", wrap_negative_indices=False)
    return flat.reshape(counts.shape)


def _kind(event: Event) -> Array:
    kind = jnp.where(event.state >= DIAGNOSED, _SYMPTOMS + event.state - DIAGNOSED, _NOTHING)
    infected = (DUE.unpack(event.due).phase == EXPOSURE) & (event.state == ACUTE)
    return jnp.where(infected, _INFECTION, kind + OUTCOME.unpack(event.outcome).kind)


def _spells(event: Event, traits: Array, covered: Array) -> tuple[Array, ...]:
    """The half steps from and until which the event adds to the time with its type, and with any type.

    A state seen at the start or the end of a step counts for half of it. A spell is counted in full when
    it begins; if it is cut short, another that runs backward takes off the rest. Last comes `covered`.
    """
    due, limit = DUE.unpack(event.due), 2 * TRAITS.unpack(traits).at_risk
    now = jnp.where(due.phase == VISIT, 2 * due.step, 2 * due.step + 1)
    begins = (event.state >= ACUTE) & (event.state < DIAGNOSED)
    until = jnp.where(begins, jnp.minimum(2 * CHAIN.unpack(event.after).step + 1, limit), now)
    planned = jnp.minimum(2 * CHAIN.unpack(event.before).detail + 1, limit)
    own = jnp.where(due.phase == CURE, planned, now), jnp.where(due.phase == CURE, covered, until)
    start = jnp.maximum(covered, now)
    end = jnp.where(cuts_short(event), now, jnp.maximum(start, until))
    return *own, start, end, jnp.where(due.phase == ENTRY, 0, jnp.where(due.phase == CURE, covered, end))


def _follow(
    t: Tables, seeds: Array, first: Array, groups: Array, traits: Array, start: _Progress
) -> _Progress:
    """Take every event of the women up to the first with no traits."""
    types, women = len(t.waning), (traits > 0).sum()

    def iterate(so_far: _Progress) -> _Progress:
        lanes, event = advance(t, seeds, first, traits, so_far.lanes)
        events, changes = so_far.counts

        def places() -> tuple[Array, ...]:
            woman, due = jnp.minimum(lanes.woman, len(traits) - 1), DUE.unpack(event.due)
            group, figo = groups[woman], diagnosed_stage(event)
            *halves, covered = _spells(event, lanes.traits, so_far.covered)
            rows: tuple[Array | int, ...] = (event.hpv, event.hpv, types, types)
            return (
                covered,
                jnp.where(figo >= 0, woman, len(traits) - 1),
                DIAGNOSIS.pack(made=1, step=due.step, stage=figo & 1, hpv=event.hpv),
                flat_index(events.shape, group, _kind(event), event.hpv, due.step >> 1),
                *(flat_index(changes.shape, group, *place) for place in zip(rows, halves, strict=True)),
            )

        covered, patient, diagnosis, cell, *cells = stage(lanes.appointment[0] >= 0, places)
        for place, change in zip(cells, (1, -1, 1, -1), strict=True):
            changes = _add(changes, place, change)
        diagnoses = so_far.diagnoses.at[patient].set(diagnosis, mode="promise_in_bounds")
        return _Progress(lanes, covered, diagnoses, Counts(_add(events, cell, 1), changes))

    return lax.while_loop(lambda so_far: so_far.lanes.woman.min() < women, iterate, start)


def _count(
    t: Tables, seeds: Array, first: Array, end: Array, per_batch: Array, *, size: int, width: int, kinds: int
) -> Counts:
    types, numbers = len(t.waning), first + jnp.arange(size + 1, dtype=jnp.int32)
    women, present = draw_women(t, seeds, numbers), numbers < end
    batch = jnp.minimum(lax.div(numbers, per_batch), BATCHES - 1)
    groups = 2 * batch + (TRAITS.unpack(women.traits).dosed < STEPS)
    nothing = Counts(
        jnp.zeros((2 * BATCHES, len(_KINDS) + kinds, types + 1, len(AGES)), jnp.int32),
        jnp.zeros((2 * BATCHES, types + 2, 2 * STEPS + 1), jnp.int32),
    )
    start = _Progress(begin(t, width), jnp.zeros(width, jnp.int32), jnp.zeros_like(numbers), nothing)
    _, _, diagnoses, (events, changes) = _follow(t, seeds, first, groups, women.traits * present, start)

    step, of_cancer = last_step(t, women, diagnoses)
    kind = jnp.where(present & (step < STEPS), jnp.where(of_cancer, _CANCER_DEATH, _OTHER_DEATH), _NOTHING)
    cause, step = jnp.where(of_cancer, DIAGNOSIS.unpack(diagnoses).hpv, types), jnp.minimum(step, STEPS - 1)
    events = _add(events, flat_index(events.shape, groups, kind, cause, step >> 1), 1)
    for half, change in ((0, 1), (2 * step + 2, -1)):
        changes = _add(changes, flat_index(changes.shape, groups, types + 1, half), change * present)
    return Counts(*(x.reshape(BATCHES, 2, *x.shape[1:]) for x in (events, changes)))


@functools.partial(jax.jit, static_argnames=("size", "width", "kinds"))
def count(t: Tables, seeds: Array, first: Array, end: Array, per_batch: Array, **sizes: Any) -> Counts:
    """Follow the women numbered from `first` up to `end`, at most `size`, through life in `width` lanes."""
    one_by_one = jax.custom_batching.sequential_vmap(
        functools.partial(_count, **sizes)
    )  # lanes fill a device
    return one_by_one(t, seeds, *(jnp.asarray(x, jnp.int32) for x in (first, end, per_batch)))


@jax.jit
def per_woman(counts: Counts, tallies: Array, women: float) -> Array:
    """The outcomes [batch, measure, status, cause, age]."""
    fixed = np.eye(len(COUNTED), dtype=np.int32)[[COUNTED.index(measure) for measure in _KINDS]]
    kinds = jnp.concatenate([fixed, jnp.pad(tallies, [(0, 0), (0, len(COUNTED) - tallies.shape[1])])])
    events = counts.events.astype(float)
    counted = jnp.einsum("km,bvk...->bmv...", kinds.astype(float), events, precision="highest")
    present = jnp.cumsum(counts.changes[..., :-1], -1).astype(float)
    return assemble(counted, STEP / 2 * present.reshape(*present.shape[:-1], len(AGES), -1).sum(-1)) / women

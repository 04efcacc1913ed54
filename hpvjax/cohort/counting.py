"""Run the simulation to its end, and count what happens."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..kernels.stages import stage
from .disease import AGES, STEPS
from .events import VISIT, Event, Lanes, advance, begin, select
from .outcomes import COUNTED, assemble
from .tables import Tables

_FIXED_KINDS = ("infections", "cancers_figo1", "cancers_figo2", "cancer_deaths", "other_deaths")


class Counts(NamedTuple):
    """Whole numbers, so that their sum does not depend on how women are divided over calls."""

    events: Array  # [batch, kind, vaccinated, cause, year of age]
    changes: Array  # [batch, vaccinated, worst type, step]: in the number infected; the last row counts exits


@functools.partial(jax.jit, static_argnames=("width", "batches", "kinds"))
def count(
    t: Tables, seed: Array, first: Array, end: Array, batch_size: Array, *, width: int, batches: int, kinds: int
) -> Counts:
    """Follow the women numbered from `first` up to `end` through life, in `width` lanes."""
    types = t.kept.shape[-1]
    shapes = (batches, VISIT + kinds, 2, types + 1, len(AGES)), (batches, 2, types + 1, STEPS + 1)
    split, size = math.prod(shapes[0]), sum(map(math.prod, shapes))

    def places(event: Event, batch: Array, before: Array, after: Array) -> list[Array]:
        """The cells of the event itself, of the type that becomes her worst, and of the one that was."""
        vaccinated = (event.traits & 255) > 0
        at = ((batch * shapes[0][1] + event.kind) * 2 + vaccinated) * (types + 1) + event.cause
        was, now = (jnp.where(worst > 31, 31 - (worst & 31), -1) for worst in (before, after))
        changed = (event.process >= 0) & (was != now)
        node = split + (batch * 2 + vaccinated) * (types + 1) * (STEPS + 1) + event.step + (event.process <= types)
        return [
            select([event.kind >= 0], at * len(AGES) + (event.step >> 1), size),
            select([event.leaves, changed & (now >= 0)], node + types * (STEPS + 1), node + now * (STEPS + 1), size),
            select([changed & (was >= 0)], node + was * (STEPS + 1), size),
        ]

    @jax.custom_batching.sequential_vmap  # the lanes already fill the device
    def run(t: Tables, seed: Array, first: Array, end: Array, batch_size: Array) -> Array:
        def iterate(carry: tuple[Lanes, Array]) -> tuple[Lanes, Array]:
            lanes, counts = carry
            following, event = advance(t, seed, end, lanes)
            batch = lax.div(event.woman, batch_size) if batches > 1 else jnp.int32(0)
            cells = stage(lanes.earliest[0] >= 0, lambda: places(event, batch, lanes.worst, following.worst))
            for cell, change in zip(cells, (1, 1, -1), strict=True):
                counts = counts.at[cell].add(change, mode="drop", wrap_negative_indices=False)
            return following, counts

        start = begin(t, first, width), jnp.zeros(size, jnp.int32)
        return lax.while_loop(lambda carry: carry[0].woman.min() < end, iterate, start)[1]

    counts = run(t, seed, *(jnp.asarray(x, jnp.int32) for x in (first, end, batch_size)))
    return Counts(counts[:split].reshape(shapes[0]), counts[split:].reshape(shapes[1]))


@jax.jit
def per_woman(counts: Counts, tallies: Array, women: float) -> Array:
    """The outcomes [batch, measure, status, cause, age]."""
    fixed = np.eye(len(COUNTED), dtype=np.int32)[[COUNTED.index(measure) for measure in _FIXED_KINDS]]
    kinds = jnp.concatenate([fixed, jnp.pad(tallies, [(0, 0), (0, len(COUNTED) - tallies.shape[1])])])
    counted = jnp.einsum("km,bk...->bm...", kinds.astype(float), counts.events.astype(float), precision="highest")
    so_far = jnp.cumsum(counts.changes, -1)
    alive = so_far[..., -1, -1:] - so_far[..., -1, :-1]
    return assemble(counted, so_far[..., :-1, :].astype(float), alive.astype(float)) / women

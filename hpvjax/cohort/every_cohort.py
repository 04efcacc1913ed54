"""The march of every birth cohort, up to the last calendar year that is asked for: in JAX, or by a kernel.

In JAX there are as many lanes as calendar years. The oldest cohort in them has met no change yet, so it
stands for all older ones. On each birthday the youngest passes the last year, and its lane goes to a copy of
the oldest. The kernel, kernels/native/cohorts.h, takes a few cohorts at a time, which stay in the cache.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels.native.call import Flags, Kernel, Task, run
from ..kernels.native.program import Program
from ..kernels.native.workspace import Block
from . import half_year
from .disease import AGES, BAND, GRADES, STEPS
from .expected_visits import Others, leaving, others_of, visit
from .half_year import CLASS_OF, POSSIBLE, STATES
from .march import Met, Shared, march
from .routes import TALLIES

_COHORTS = 16  # that the kernel takes at a time
_MEASURES = len(TALLIES) + 1


def _in_lanes(shared: Shared, met: Met, screened: range) -> Array:
    cohort, step = np.arange(len(met.doses))[:, None], np.arange(STEPS)
    lanes, oldest = len(cohort) - len(AGES) + 1, len(AGES) - 1 - step // 2  # at each step, among the cohorts
    held = oldest[:, None] + (np.arange(lanes)[None] - oldest[:, None]) % lanes
    by_lane = jax.tree.map(lambda x: jnp.moveaxis(x[held, step[:, None]], 1, -1), met)
    copied = np.stack([oldest + (step % 2 == 0), oldest], 1) % lanes
    seen = march(shared, by_lane, detailed=False, screened=screened, copied=copied)
    by_cohort = jnp.moveaxis(seen, -1, 0)[np.maximum(cohort, oldest[None]) % lanes, step[None]]
    return jnp.where((cohort < oldest[None] + lanes)[..., None, None, None], by_cohort, 0)


def _side_by_side(shared: Shared, met: Met, screened: range) -> Array:
    by_lane = jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), met)
    return jnp.moveaxis(march(shared, by_lane, detailed=False, screened=screened), -1, 0)


def _numbers(table: Array) -> Array:
    """For the generator: one number at a time, where it would take the last axis for lanes."""
    return jnp.stack(jnp.unstack(table, axis=-1), -1)


def _living(shares: Array, moves: Array, risk: Array, lost: Array) -> tuple[Array, ...]:
    susceptible, infected, protected = half_year.infect(shares, risk, lost)
    moves = jnp.where(POSSIBLE, _numbers(moves), 0)[None]
    moved = half_year.along_chains(moves, shares, susceptible, infected)
    left, chance = half_year.diagnosed(moved, protected)
    return left, chance, chance, half_year.as_measures(moved[:, STATES:-1], infected)


def _ageing(shares: Array, chance: Array, all_types: Array, moves: Array) -> tuple[Array]:
    return (half_year.changing_class(_numbers(moves), half_year.undiagnosed(shares, chance, all_types)),)


def _taking_exit(shares: Array, onward: Array, cured: Array, *others: Array) -> tuple[Array, Array]:
    routes, findings = visit(shares, Others(*others), onward)
    return leaving(shares, routes[0], cured), findings.sum(0)


@functools.cache
def _program(types: int, dtype: Any, vector_bytes: int) -> Program:
    """Where classes are independent, they lie side by side in one row."""
    classes, grades = len(CLASS_OF), len(GRADES)
    row = 1, 1, classes * _COHORTS
    one, chain, queue = (1, 1, 1, *row), (1, STATES, 1, *row), (types, STATES, *row)
    by_class = 1, classes, 1, _COHORTS
    program = Program("cohorts.h", dtype, vector_bytes, row[-1])

    def blocks(**shapes: tuple[int, ...]) -> list[Block]:
        found = program.blocks(list(shapes.values()))
        program.define(**{name: [block] for name, block in zip(shapes, found, strict=True)})
        return found

    own, *dosing = blocks(CHAIN=chain, UNVACCINATED=chain, DOSES=one, PROTECTED=one)
    living = blocks(MOVES=POSSIBLE.shape, RISK=one, LOST=(2, *one))
    chance, *sums = blocks(CHANCE=one, ALL_TYPES=one, SEEN=(1, _MEASURES, 1, *row))
    ageing = blocks(
        BY_CLASS=(1, STATES, *by_class), OWN_CHANCE=(1, 1, *by_class), ANY_CHANCE=(1, 1, *by_class)
    )
    ageing += blocks(CLASS_MOVES=(classes, classes))
    due, genotyped = blocks(QUEUE=queue, GENOTYPED=(types,))
    way = blocks(ONWARD=(grades, 2, 1, *row[1:]), CURED=())
    taken = blocks(LEFT=queue, FINDINGS=(grades, 2, *row[1:]))
    others = program.blocks([(types, grades, *row)] * 2 + [(types, *row)])
    program.define(TYPES=types, STEPS=STEPS, BAND=BAND, CLASSES=classes, COHORTS=_COHORTS)
    program.define(
        VACCINATE=[program.function(lambda *x: [half_year.vaccinated(*x)], [own, *dosing], [own])],
        LIVE=[program.function(_living, [own, *living], [own, chance], sums)],
        AGE=[program.function(_ageing, ageing, ageing[:1])],
        COMPARE=[program.function(lambda x, y: others_of(x, _numbers(y) > 0), [due, genotyped], others)],
        TAKE_EXIT=[program.function(_taking_exit, [due, *way, *others], taken)],
    )
    return program


class _March(Task):
    """Its operands are the leaves of a `Met` and a `Shared`, `CLASS_OF`, and `consecutive`."""

    def __init__(self, shared: Shared, met: Met, screened: range, consecutive: bool) -> None:
        self.in_jax = _in_lanes if consecutive else _side_by_side
        (cohorts, _, self.types, groups), self.screened = met.protected.shape, screened
        self.sizes = cohorts, *met.openings.shape[2:4], shared.book.exits.shape[1]
        self.structure: Any = jax.tree.structure((met, shared))
        self.results = [jax.ShapeDtypeStruct((cohorts, STEPS, 1, _MEASURES, groups), met.risk.dtype)]

    def plain(self, *operands: Array) -> Sequence[Array]:
        met, shared = jax.tree.unflatten(self.structure, operands[:-2])
        return [self.in_jax(shared, met, self.screened)]

    def kernel(self, vector_bytes: int, shared: Flags) -> Kernel:
        program = _program(self.types, self.results[0].dtype, vector_bytes)
        pieces = -(-self.sizes[0] // _COHORTS)
        return Kernel(program, self.sizes, range(self.structure.num_leaves + 2), pieces=pieces)


def march_all(shared: Shared, met: Met, screened: range, *, consecutive: bool = True) -> Array:
    """`march` by [cohort, step, 1, measure, g], for cohorts with one group of the vaccinated.

    If they are `consecutive`, it is zero after the year in which the youngest is ten, and nothing may change
    before the oldest has died.
    """
    operands = *jax.tree.leaves((met, shared)), jnp.asarray(CLASS_OF), jnp.asarray(consecutive)
    return run(_March(shared, met, screened, consecutive), *operands)[0]

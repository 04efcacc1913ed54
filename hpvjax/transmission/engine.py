"""The steady state and the course in time of a compartmental model.

Each stage is compiled on its own, so that steady states, thresholds and projections share most of
their programs.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..errors import unknown
from ..kernels import threshold
from ..kernels.characteristics import Side, Yearly, evolve, march
from ..kernels.step import Doses, Shares, total
from ..prevention.coverage import LONG_RUN
from ..prevention.vaccination import Vaccination
from .compartments import STATUSES, Chain, Request, build_chain
from .setting import MEN, WOMEN, Setting, build_setting
from .system import CompartmentalModel

FORCE = "force_of_infection"
Measured = dict[Request, Array]


class Options(NamedTuple):
    """The choices that shape a compiled program."""

    substeps: int
    measures: tuple[str, ...] | None = None
    by_status: bool = False


class Problem(NamedTuple):
    """Both sexes of a setting under a set of programmes."""

    setting: Setting
    chains: tuple[Chain, ...]
    long_run: tuple[Doses, ...]


class Steady(NamedTuple):
    """Both sexes in a steady state."""

    yearly: tuple[Yearly, ...]
    shares: tuple[Shares, ...]


def _requests(model: CompartmentalModel, options: Options) -> tuple[Request, ...]:
    histories = model.histories()
    default = ["prevalence", "incidence", *dict.fromkeys(name for h in histories for name in h.events), FORCE]
    known = [*default, "protected", *dict.fromkeys(state for h in histories for state in h.states)]
    for measure in options.measures or ():
        if measure not in known:
            raise unknown("measure", measure, known)
    requests = [Request(measure) for measure in options.measures or default]
    split = [r._replace(status=status) for r in requests if r.measure != FORCE for status in STATUSES]
    return tuple(requests + split if options.by_status else requests)


@functools.partial(jax.jit, static_argnames="options")
def _chains(
    model: CompartmentalModel, setting: Setting, programmes: Sequence[Vaccination], options: Options
) -> tuple[tuple[Chain, ...], tuple[Doses, ...]]:
    requests, now = _requests(model, options), jnp.zeros((), setting.ages.dtype)
    chains = tuple(
        build_chain(history, programmes, requests, classes, model.types, setting.ages, setting.step)
        for history, classes in zip(model.histories(), setting.class_transition, strict=True)
    )
    return chains, tuple(setting.doses(programmes, sex, LONG_RUN, now) for sex in (WOMEN, MEN))


def pose(model: CompartmentalModel, programmes: Sequence[Vaccination], options: Options) -> Problem:
    """The arrays that the solvers work on."""
    setting = build_setting(model, options.substeps)
    return Problem(setting, *_chains(model, setting, programmes, options))


def _scaled(doses: Doses, uptake: Array) -> Doses:
    return Doses(*(x * uptake.reshape(1, -1, 1, 1) for x in doses))


@jax.jit
def _search(
    setting: Setting, sides: tuple[Side, ...], long_run: tuple[Doses, ...], goal: Array, uptake: Array
) -> tuple[Array, Array, Array]:
    types, (classes, ages) = setting.transmission.shape[1], setting.class_shares[MEN, 1:].shape

    def next_men(infectious: Array, control: Array) -> Array:
        infectious = jnp.moveaxis(infectious.reshape(types, classes, ages), 0, 1)
        for sex in (WOMEN, MEN):
            force = setting.force_of_infection(sex, infectious)
            infectious = march(sides[sex], force, _scaled(long_run[sex], uptake * control))[0].driver
        return jnp.moveaxis(infectious, 1, 0).reshape(types, -1)

    guess = jnp.tile(setting.class_shares[MEN, 1:].reshape(1, -1), (types, 1))
    shape, number, converged = threshold.search(next_men, guess, goal)
    return jnp.moveaxis(shape.reshape(types, classes, ages), 0, 1), number, converged


def search(problem: Problem, goal: int, uptake: float = 1.0) -> tuple[Array, Array, Array]:
    """`threshold.search` on the map from infectious men, by way of women, to infectious men.

    The shape is [class, type, age]. `uptake` scales the programmes'.
    """
    sides = tuple(
        side._replace(
            wiring=dataclasses.replace(side.wiring, readouts=side.wiring.readouts[:1], counts=()),
            flight=side.flight._replace(readouts=side.flight.readouts[:1]),
        )
        for side, _ in problem.chains
    )
    return _search(problem.setting, sides, problem.long_run, goal, uptake)


@jax.jit
def _sweep(
    problem: Problem, shape: Array, amplitude: Array, uptake: Array, frozen: Any, herd_effect: Array
) -> Steady:
    infectious, sexes = shape * amplitude[None, :, None], []
    for sex in (WOMEN, MEN):
        force = jnp.where(herd_effect, problem.setting.force_of_infection(sex, infectious), frozen[sex])
        sexes.append(
            march(problem.chains[sex].side, force, _scaled(problem.long_run[sex], jnp.asarray(uptake)))
        )
        infectious = sexes[-1][0].driver
    return Steady(*zip(*sexes, strict=True))


def steady_state(problem: Problem, uptake: float = 1.0, herd_effect: bool = True) -> tuple[Steady, Array]:
    """The long run with the programmes' uptake scaled, and for which types the solver converged."""
    driving = uptake if herd_effect else 0.0
    shape, amplitude, converged = search(problem, threshold.STEADY_STATE, driving)
    steady = _sweep(problem, shape, amplitude, driving, (shape, shape), True)
    if not herd_effect:
        steady = _sweep(problem, shape, amplitude, uptake, tuple(sex.hazard for sex in steady.yearly), False)
    return steady, converged


def measure(chains: Sequence[Chain], *sexes: Yearly) -> Measured:
    """The requested measures, [type, sex, age]; the force of infection is [type, sex, class, age]."""

    def of(request: Request, chain: Chain, yearly: Yearly) -> Array:
        if request in chain.labels.readouts:
            return yearly.readouts[chain.labels.readouts.index(request)]
        if request in chain.labels.counts:
            return yearly.counts[chain.labels.counts.index(request)]
        return jnp.moveaxis(yearly.hazard, 0, 1) if request.measure == FORCE else total(yearly.driver)

    pairs = list(zip(chains, sexes, strict=True))
    return {
        request: jnp.stack([of(request, *pair) for pair in pairs], 1) for request in chains[0].labels.requests
    }


def vaccinated(doses: Doses) -> Array:
    """The vaccinated share [..., age] during the flights that follow these doses."""
    return (doses.now + doses.earlier).sum((-4, -3)).mean(-2)


def _yearly_mean(by_flight: Array, late: float) -> Array:
    """Means of [year, step, ...] by year, where a share `late` of a year's last flight is in the next."""
    spill = late * by_flight[:, -1]
    return (by_flight.sum(1) - spill + jnp.concatenate([spill[:1], spill[:-1]])) / by_flight.shape[1]


def course(
    problem: Problem,
    programmes: Sequence[Vaccination],
    before: Steady,
    first_year: Array,
    herd_effect: Array | bool,
    years: int,
    run_in: int,
) -> tuple[Measured, Array]:
    """The measures and the vaccinated share by year, from `before` at `run_in` years before `first_year`.

    The run-in is at least a year. Without `herd_effect` the force of infection stays as it was.
    """
    setting = problem.setting

    def force(sex: int, infectious: Array) -> Array:
        return jnp.where(herd_effect, setting.force_of_infection(sex, infectious), before.yearly[sex].hazard)

    steps = jnp.arange(-run_in * setting.substeps, years * setting.substeps, dtype=setting.ages.dtype)
    lags = (1.0, 0.5)  # of women's and men's nodes after the start of a step
    women, men = (
        setting.doses(programmes, sex, first_year, (steps.reshape(-1, setting.substeps) + lag) * setting.step)
        for sex, lag in enumerate(lags)
    )
    measured = evolve(
        (problem.chains[WOMEN].side, problem.chains[MEN].side),
        force,
        (before.shares[WOMEN], before.shares[MEN]),
        before.yearly[WOMEN].driver,
        (women, men),
        functools.partial(measure, problem.chains),
    )
    share = jnp.stack(
        [_yearly_mean(vaccinated(d), lag) for d, lag in zip((women, men), lags, strict=True)], 1
    )
    return jax.tree.map(lambda x: x[run_in:], (measured, share))

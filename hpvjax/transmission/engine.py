"""The steady state and the course in time of a compartmental model.

Each stage is compiled on its own, so that steady states, thresholds and projections share most of
their programs.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..core.errors import InputError, unknown
from ..core.hpv_types import Types
from ..core.stages import stage
from ..kernels import threshold
from ..kernels.characteristics import Yearly
from ..kernels.step import Doses, scaled, total
from ..population.by_age import FORCE
from ..prevention.coverage import LONG_RUN
from ..prevention.vaccination import STATUSES, Vaccination
from .by_cohort import ByCohort
from .by_year_class import ByYearClass
from .compartments import BY_CLASS, CIN2PLUS, Labels, Request, build_chain
from .setting import MEN, WOMEN, Setting, Steady
from .system import Characteristics, CompartmentalModel

Measured = dict[Request, Array]


class Options(NamedTuple):
    """The choices that shape a compiled program."""

    substeps: int
    measures: tuple[str, ...] | None = None
    by_status: bool = False


class Problem(NamedTuple):
    """Both sexes of a setting under a set of programmes."""

    setting: Setting
    sides: tuple[Any, ...]
    labels: tuple[Labels, ...]
    long_run: tuple[Doses, ...]


class Found(NamedTuple):
    """What `threshold.search` gives."""

    shape: Array  # [class, type, age]
    number: Array
    converged: Array
    shares: tuple[Array, ...]


def _schedules(model: CompartmentalModel) -> list[str]:
    """The parameters by year that scale flows."""
    named = sorted({flow.scaled_by for h in model.histories() for flow in h.flows if flow.scaled_by})
    by_year = [name for name, parameter in model.PARAMETERS.items() if parameter.axes == ("year",)]
    for name in named:
        if name not in by_year:
            raise unknown("parameter by year", name, by_year)
    return named


@functools.partial(stage, static=("substeps",))
def build_setting(model: CompartmentalModel, substeps: int) -> Setting:
    """A model's population, under its rule for ageing."""
    system, names, knots = model.system(), _schedules(model), dict(model.knots)
    ages = jnp.asarray(model.AGES, system.mortality.dtype)
    if isinstance(system.ageing, Characteristics):
        if names:
            raise InputError(f"{names[0]} changes by year, which ageing along Characteristics cannot honour")
        children = sum(age < system.ageing.youngest_active for age in model.AGES[:-1])
        return ByCohort(system, system.ageing, ages, substeps, children)
    schedules = [
        (jnp.array(knots[x].ages if x in knots else [0], ages.dtype), model.values[x]) for x in names
    ]
    return ByYearClass(system, system.ageing, ages, substeps, schedules)


def _requests(model: CompartmentalModel, options: Options) -> tuple[Request, ...]:
    histories = model.histories()
    default = ["prevalence", "incidence", *dict.fromkeys(name for h in histories for name in h.events), FORCE]
    known = [*default, "protected", *dict.fromkeys(state for h in histories for state in h.states)]
    for measure in options.measures or ():
        if measure not in known and (measure != BY_CLASS or options.by_status):
            raise unknown("measure", measure, known)
    requests = [Request(measure) for measure in options.measures or default]
    split = [r._replace(status=status) for r in requests if r.measure != FORCE for status in STATUSES]
    return tuple(requests + split if options.by_status else requests)


@functools.partial(stage, static=("options",))
def _chains(
    model: CompartmentalModel,
    setting: Setting,
    programmes: Sequence[Vaccination],
    year: Any,
    options: Options,
) -> tuple[tuple[Any, ...], tuple[Labels, ...], tuple[Doses, ...]]:
    requests, histories = _requests(model, options), model.histories()
    if any(p.vaccine.cin2plus_efficacy for p in programmes) and CIN2PLUS not in histories[WOMEN].events:
        raise InputError(f"the model has no {CIN2PLUS}, so it cannot honour a vaccine's cin2plus_efficacy")
    chains = [
        build_chain(h, programmes, requests, _schedules(model), model.types, setting.ages) for h in histories
    ]
    return (
        tuple(
            setting.side(sex, chain, jnp.asarray(year, setting.ages.dtype))
            for sex, chain in enumerate(chains)
        ),
        tuple(chain.labels for chain in chains),
        tuple(setting.long_run(programmes, sex) for sex in (WOMEN, MEN)),
    )


def pose(
    model: CompartmentalModel, programmes: Sequence[Vaccination], options: Options, year: Any = LONG_RUN
) -> Problem:
    """The arrays that the solvers work on, with the steady state's inputs as they are in `year`."""
    setting = build_setting(model, options.substeps)
    year = year if isinstance(year, Array) else np.asarray(year, setting.ages.dtype)
    return Problem(setting, *_chains(model, setting, programmes, year, options))


@stage
def _search(
    setting: Setting, sides: tuple[Any, ...], long_run: tuple[Doses, ...], goal: Array, uptake: Array
) -> Found:
    types, (classes, ages) = setting.transmission.shape[1], setting.all_infectious(MEN).shape

    def next_men(infectious: Array, control: Array) -> tuple[Array, list[Array]]:
        infectious, lived = jnp.moveaxis(infectious.reshape(types, classes, ages), 0, 1), list[Array]()
        for sex in (WOMEN, MEN):
            force = setting.force_of_infection(sex, infectious)
            yearly, shares = setting.march(sides[sex], force, scaled(long_run[sex], uptake * control))
            infectious, lived = yearly.driver, [*lived, shares]
        return jnp.moveaxis(infectious, 1, 0).reshape(types, -1), lived

    guess = jnp.tile(setting.all_infectious(MEN).reshape(1, -1), (types, 1))
    in_parts = [
        (setting.coupling(sex), setting.life(sides[sex], scaled(long_run[sex], jnp.asarray(uptake))))
        for sex in (WOMEN, MEN)
    ]
    shape, *rest = threshold.search(next_men, guess, goal, in_parts)
    return Found(jnp.moveaxis(shape.reshape(types, classes, ages), 0, 1), *rest)


def search(problem: Problem, goal: int, uptake: float = 1.0) -> Found:
    """`threshold.search` on the map from infectious men, by way of women, to infectious men.

    `uptake` scales the programmes'.
    """
    sides = tuple(map(problem.setting.driver_only, problem.sides))
    return _search(problem.setting, sides, problem.long_run, goal, uptake)


@stage
def _observed(problem: Problem, found: Found, uptake: Array) -> Steady:
    setting, infectious, sexes = problem.setting, found.shape * found.number[None, :, None], []
    for sex in (WOMEN, MEN):
        force, doses = (
            setting.force_of_infection(sex, infectious),
            scaled(problem.long_run[sex], jnp.asarray(uptake)),
        )
        sexes.append(setting.march(problem.sides[sex], force, doses, found.shares[sex]))
        infectious = sexes[-1][0].driver
    return Steady(*zip(*sexes, strict=True))


@stage
def _under(problem: Problem, forces: Sequence[Array], uptake: Array) -> Steady:
    doses = (scaled(x, jnp.asarray(uptake)) for x in problem.long_run)
    return Steady(*zip(*map(problem.setting.march, problem.sides, forces, doses), strict=True))


def steady_state(problem: Problem, uptake: float = 1.0, herd_effect: bool = True) -> tuple[Steady, Array]:
    """The long run with the programmes' uptake scaled, and for which types the solver converged."""
    driving = uptake if herd_effect else 0.0
    found = search(problem, threshold.STEADY_STATE, driving)
    steady = _observed(problem, found, driving)
    if not herd_effect:
        steady = _under(problem, [sex.hazard for sex in steady.yearly], uptake)
    return steady, found.converged


def untouched(requests: Sequence[Request], programmes: Sequence[Vaccination], types: Types) -> Array:
    """For which types no vaccine changes any of the requested measures."""
    seen = any(r.status or r.measure == "protected" for r in requests)
    found = jnp.full(len(types), not seen)
    for vaccine in (p.vaccine for p in programmes):
        found &= vaccine.efficacies(types) == 0
        if vaccine.cin2plus_efficacy:
            found &= vaccine.residual_efficacies(types) == 0
    return found


def measure(labels: Sequence[Labels], *sexes: Yearly) -> Measured:
    """The requested measures, [type, sex, age]; the force of infection is [type, sex, class, age]."""

    def of(request: Request, labelled: Labels, yearly: Yearly) -> Array:
        if request in labelled.readouts:
            return yearly.readouts[labelled.readouts.index(request)]
        if request in labelled.counts:
            return yearly.counts[labelled.counts.index(request)]
        if request.measure == BY_CLASS:
            return jnp.moveaxis(yearly.driver, 0, 1)
        return jnp.moveaxis(yearly.hazard, 0, 1) if request.measure == FORCE else total(yearly.driver)

    pairs = list(zip(labels, sexes, strict=True))
    return {request: jnp.stack([of(request, *pair) for pair in pairs], 1) for request in labels[0].requests}

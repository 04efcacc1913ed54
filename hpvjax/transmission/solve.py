"""`equilibrium` and `project`: check the inputs, run the engine, and check that it converged."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..core import checks
from ..core.batching import is_traced, map_batch
from ..core.errors import InputError
from ..core.model import Model
from ..core.stages import stage
from ..kernels import safe
from ..kernels.native.call import has_kernels
from ..kernels.step import at_all_ages
from ..prevention.coverage import LONG_RUN, in_force
from ..prevention.timing import MAX_YEARS, steps_in_year, timing_of
from ..prevention.vaccination import (
    STATUSES,
    Programme,
    Vaccination,
    alike,
    as_sequence,
    lasting,
    uptakes_in_range,
)
from .engine import Measured, Options, Problem, measure, pose, steady_state, untouched
from .results import Call, Result, require_convergence
from .setting import Span, Steady, vaccinated
from .system import CompartmentalModel

_LARGE = 32  # members


def substeps_of(model: CompartmentalModel, step: float | None) -> int:
    """The number of steps in a year."""
    if not isinstance(model, CompartmentalModel):
        if isinstance(model, Model):
            raise InputError("this needs a compartmental model; a network model runs with simulate_network")
        raise InputError(f"expected a model, such as hpvjax.load('netherlands'), not {type(model).__name__}")
    return steps_in_year(model.STEP if step is None else step)


def _is_large(model: CompartmentalModel, arguments: Any) -> bool:
    """Whether a batch repays a program of its own. Alone, half of a member's time goes to its calls."""
    large = len(model.batch_shape) == 1 and model.batch_shape[0] >= _LARGE
    return large and has_kernels() and not is_traced((model, arguments))


def _chunk(years: int | None) -> int:
    """How many members go together: few enough that their results fit in memory that is used again."""
    return 16 if years is None else min(max(2000 // years, 1), 8)


@functools.partial(jax.jit, static_argnames=("function", "static"))
def _together(models: CompartmentalModel, *arguments: Any, function: Any, static: Any) -> Any:
    return jax.vmap(lambda model: function(model, *arguments, **dict(static)))(models)


def run(
    function: Callable[..., Any],
    model: CompartmentalModel,
    *arguments: Any,
    paired: Any = None,
    **static: Any,
) -> Any:
    """Call a function of (model, ...) on one model or on each of a batch, in one precision.

    With `paired`, which is batched as the model is, the function's first argument is (model, paired).
    """
    model = model.for_solver()
    dtype = next(iter(model.values.values())).dtype
    arguments = jax.tree.map(
        lambda x: x.astype(dtype) if isinstance(x, Array) else np.asarray(x, dtype), arguments
    )
    if model.batch_shape:
        arguments = jax.tree.map(jax.device_put, arguments)  # once for all members
    if function in (_equilibrium, _project) and _is_large(model, arguments):
        together = functools.partial(_together, function=function, static=tuple(static.items()))
        return map_batch(together, model, *arguments, chunk=_chunk(static.get("years")))
    call = functools.partial(function, **static)
    for _ in model.batch_shape:
        call = functools.partial(map_batch, call)
    return call(model if paired is None else (model, paired), *arguments)


def _result(
    model: CompartmentalModel,
    problem: Problem,
    programmes: Sequence[Vaccination],
    measured: Measured,
    coverage: Array,
    converged: Array,
    **more: Any,
) -> Result:
    measured = {request: at_all_ages(x, len(model.AGES)) for request, x in measured.items()}
    share = jnp.expand_dims(coverage, -3)
    sizes = dict(zip(STATUSES, (1 - share, share), strict=True))
    by_status: dict[str, dict[str, Array]] = {}
    for (name, status), value in measured.items():
        if status:
            by_status.setdefault(status, {})[name] = safe.divide(value, sizes[status])
    measures = {name: value for (name, status), value in measured.items() if not status}
    population, converged = (
        problem.setting.population,
        converged & model.in_range() & uptakes_in_range(programmes),
    )
    return Result(measures, by_status, coverage, population, converged, model.types, model.AGES, **more)


@stage
def _steady_result(
    model: CompartmentalModel,
    problem: Problem,
    programmes: Sequence[Vaccination],
    steady: Steady,
    converged: Array,
) -> Result:
    coverage = jnp.stack([vaccinated(doses) for doses in problem.long_run])
    return _result(model, problem, programmes, measure(problem.labels, *steady.yearly), coverage, converged)


def _equilibrium(
    model: CompartmentalModel,
    programmes: Sequence[Vaccination],
    year: Array,
    *,
    options: Options,
    herd_effect: bool,
) -> Result:
    problem = pose(model, programmes, options, year)
    return _steady_result(model, problem, programmes, *steady_state(problem, herd_effect=herd_effect))


@functools.partial(stage, static=("years", "run_in"))
def _projected_result(
    model: CompartmentalModel,
    problem: Problem,
    programmes: Sequence[Vaccination],
    before: Steady,
    converged: Array,
    timing: dict[str, Array],
    herd_effect: Any,
    *,
    years: int,
    run_in: int,
) -> Result:
    span, keep = Span(timing["first_year"], years, run_in), functools.partial(measure, problem.labels)
    still = untouched(problem.labels[0].requests, programmes, model.types)
    measured, coverage, sound = problem.setting.course(
        problem.sides,
        programmes,
        before,
        span,
        herd_effect,
        keep,
        still,
    )
    converged &= sound
    converged &= timing["first_change"] >= timing["first_year"] - run_in - 1e-3
    force_before = jnp.stack([jnp.moveaxis(sex.hazard, 0, 1) for sex in before.yearly], 1)
    return _result(
        model,
        problem,
        programmes,
        measured,
        coverage,
        converged,
        force_before=at_all_ages(force_before, len(model.AGES)),
        **timing,
    )


def _project(
    model: CompartmentalModel,
    programmes: Sequence[Vaccination],
    timing: dict[str, Array],
    *,
    options: Options,
    herd_effect: bool,
    **length: int,
) -> Result:
    problem = pose(model, programmes, options, -LONG_RUN)
    problem.setting.check_course()
    before, converged = steady_state(problem, uptake=0.0)
    herd = problem.setting.switch(herd_effect)
    return _projected_result(model, problem, programmes, before, converged, timing, herd, **length)


def _options(
    model: CompartmentalModel, step: float | None, measures: Sequence[str] | None, by_status: bool
) -> Options:
    if measures is not None and not measures:
        raise InputError("measures is empty; name at least one, such as 'prevalence'")
    names = (measures,) if isinstance(measures, str) else tuple(dict.fromkeys(measures or ()))
    return Options(substeps_of(model, step), names or None, bool(by_status))


def equilibrium(
    model: CompartmentalModel,
    programme: Programme = None,
    *,
    step: float | None = None,
    year: Any = None,
    measures: Sequence[str] | None = None,
    by_status: bool = False,
    herd_effect: bool = True,
) -> Result:
    """The steady state in the long run: without vaccination, or under the programme that is left running.

    `step` is in years. What changes by year, such as screening and the vaccination on offer, is frozen at
    `year`, by default its last. `measures` names what to keep, and may include the model's states.
    `by_status` adds each measure among the vaccinated and the unvaccinated. Without `herd_effect` the force
    of infection is what it would be without vaccination, which leaves the direct effect alone.

    Raises `ConvergenceError` if the solver fails. Under `jit` or `vmap`, read `.converged` instead.
    It is also false for a parameter or an uptake that is out of range, which cannot be refused there.
    """
    options = _options(model, step, measures, by_status)
    programmes = as_sequence(programme, model.types)
    if year is not None:
        checks.year("year", year)
    programmes = lasting(programmes) if year is None else in_force(programmes, year)
    result = run(
        _equilibrium,
        model,
        alike(programmes, model.types),
        LONG_RUN if year is None else year,
        options=options,
        herd_effect=bool(herd_effect),
    )
    require_convergence(result.converged, model.types, "the steady state")
    return dataclasses.replace(result, programmes=programmes)


def project(
    model: CompartmentalModel,
    programme: Programme = None,
    years: int = 100,
    *,
    from_year: Any = None,
    step: float | None = None,
    measures: Sequence[str] | None = None,
    by_status: bool = False,
    herd_effect: bool = True,
) -> Result:
    """The course of infection over `years`, starting from the steady state before anything changes.

    `programme` may be a list, such as one vaccine and then another. The year axis begins at `from_year`,
    by default the first start (2010 without a programme). The other options are those of `equilibrium`.
    """
    options = _options(model, step, measures, by_status)
    checks.count("years", years, MAX_YEARS)
    programmes = as_sequence(programme, model.types)
    first_year, first_change, run_in = timing_of(programmes, from_year, model.changes_from)
    timing = {"first_year": first_year, "first_change": first_change}
    static = {"options": options, "herd_effect": bool(herd_effect), "years": int(years), "run_in": run_in}
    result = run(_project, model, alike(programmes, model.types), timing, **static)
    require_convergence(result.converged, model.types, "the projection")
    call = Call(from_year, options.substeps, bool(herd_effect))
    return dataclasses.replace(result, programmes=programmes, call=call)

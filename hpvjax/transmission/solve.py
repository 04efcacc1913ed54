"""`equilibrium` and `project`: check the inputs, run the engine, and check that it converged."""

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks
from ..batching import map_batch
from ..errors import InputError, unknown
from ..kernels import safe
from ..prevention.vaccination import Programme, Vaccination, as_sequence, start_times
from .compartments import STATUSES, Request
from .engine import Engine, Measured, Setting
from .results import FORCE, Result, require_convergence
from .system import CompartmentalModel

MAX_YEARS = 1000
MAX_SUBSTEPS = 64
TRACED_RUN_IN = 100  # how long before `from_year` a start may lie when jit or vmap hides it
_DEFAULT_FIRST_YEAR = 2010


def substeps_of(model: CompartmentalModel, step: float | None) -> int:
    """The number of steps in a year."""
    if not isinstance(model, CompartmentalModel):
        raise InputError(f"expected a model, such as hpvjax.load('netherlands'), not {type(model).__name__}")
    step = model.STEP if step is None else step
    substeps = round(1 / step) if isinstance(step, numbers.Real) and 1e-9 < step <= 1 else 0
    if not 1 <= substeps <= MAX_SUBSTEPS or abs(substeps * step - 1) > 1e-3:
        raise InputError(f"step is {step!r}; it must be 1, 1/2, 1/3, ... of a year, down to 1/{MAX_SUBSTEPS}")
    return substeps


def run(
    function: Callable[..., Any],
    model: CompartmentalModel,
    *arguments: Any,
    paired: Any = None,
    **static: Any,
) -> Any:
    """Call a compiled function of (model, ...) on one model or on each of a batch, in one precision.

    With `paired`, which is batched as the model is, the function's first argument is (model, paired).
    """
    model = model.for_solver()
    dtype = next(iter(model.values.values())).dtype
    arguments = jax.tree.map(
        lambda x: x.astype(dtype) if isinstance(x, Array) else np.asarray(x, dtype), arguments
    )
    call = functools.partial(function, **static)
    for _ in model.batch_shape:
        call = functools.partial(map_batch, call)
    return call(model if paired is None else (model, paired), *arguments)


def _requests(engine_setting: Setting, measures: tuple[str, ...] | None, by_status: bool) -> list[Request]:
    histories = engine_setting.system.histories
    default = ["prevalence", "incidence", *dict.fromkeys(name for h in histories for name in h.events), FORCE]
    known = [*default, "protected", *dict.fromkeys(state for h in histories for state in h.states)]
    for measure in measures or ():
        if measure not in known:
            raise unknown("measure", measure, known)
    requests = [Request(measure) for measure in measures or default]
    split = [r._replace(status=status) for r in requests if r.measure != FORCE for status in STATUSES]
    return requests + split if by_status else requests


def _result(
    model: CompartmentalModel,
    setting: Setting,
    measured: Measured,
    coverage: Array,
    converged: Array,
    **more: Any,
) -> Result:
    vaccinated = jnp.expand_dims(coverage, -3)
    sizes = dict(zip(STATUSES, (1 - vaccinated, vaccinated), strict=True))
    by_status: dict[str, dict[str, Array]] = {}
    for (measure, status), value in measured.items():
        if status:
            by_status.setdefault(status, {})[measure] = safe.divide(value, sizes[status])
    measures = {measure: value for (measure, status), value in measured.items() if not status}
    return Result(
        measures, by_status, coverage, setting.population, converged, model.types, model.AGES, **more
    )


@functools.partial(jax.jit, static_argnames=("substeps", "measures", "by_status", "herd_effect"))
def _equilibrium(
    model: CompartmentalModel,
    programmes: Sequence[Vaccination],
    *,
    substeps: int,
    measures: tuple[str, ...] | None,
    by_status: bool,
    herd_effect: bool,
) -> Result:
    setting = Setting(model, substeps)
    engine = Engine(setting, programmes, _requests(setting, measures, by_status))
    steady, converged = (engine if herd_effect else Engine(setting, ())).steady_state()
    if not herd_effect:
        steady = [engine.march(sex, yearly.hazard) for sex, (yearly, _) in enumerate(steady)]
    measured = engine.measure(*(yearly for yearly, _ in steady))
    return _result(model, setting, measured, engine.vaccinated_in_long_run(), converged)


@functools.partial(jax.jit, static_argnames=("years", "run_in", "substeps", "measures", "by_status"))
def _project(
    model: CompartmentalModel,
    programmes: Sequence[Vaccination],
    first_year: Array,
    first_change: Array,
    herd_effect: Array,
    *,
    years: int,
    run_in: int,
    substeps: int,
    measures: tuple[str, ...] | None,
    by_status: bool,
) -> Result:
    setting = Setting(model, substeps)
    engine = Engine(setting, programmes, _requests(setting, measures, by_status))
    measured, coverage, force_before, converged = engine.project(
        first_year, years, run_in + 1, herd_effect > 0
    )
    converged &= first_change >= first_year - run_in - 1e-3
    timing = {"first_year": first_year, "first_change": first_change, "force_before": force_before}
    return _result(model, setting, measured, coverage, converged, **timing)


def _as_names(measures: Sequence[str] | None) -> tuple[str, ...] | None:
    if measures is None:
        return None
    if not measures:
        raise InputError("measures is empty; name at least one, such as 'prevalence'")
    return (measures,) if isinstance(measures, str) else tuple(dict.fromkeys(measures))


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

    `step` is in years. Inputs that change by year, such as uptake, are frozen at `year`, by default
    their last. `measures` names what to keep, and may include the model's states. `by_status` adds
    each measure among the vaccinated and the unvaccinated. Without `herd_effect` the force of infection
    stays as it was before vaccination, which leaves the direct effect alone.

    Raises `ConvergenceError` if the solver fails. Under `jit` or `vmap`, read `.converged` instead.
    """
    substeps = substeps_of(model, step)
    programmes = as_sequence(programme, model.types)
    if year is not None:
        checks.year("year", year)
        programmes = tuple(p.frozen_at(year) for p in programmes)
    options = {
        "measures": _as_names(measures),
        "by_status": bool(by_status),
        "herd_effect": bool(herd_effect),
    }
    lasting = tuple(p.without_catch_up() for p in programmes)
    result = run(_equilibrium, model, lasting, substeps=substeps, **options)
    require_convergence(result.converged, model.types, "the steady state")
    return result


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
    """The course of infection over `years`, starting from the steady state before any vaccination.

    `programme` may be a list, such as one vaccine and then another. The year axis begins at `from_year`,
    by default the first start (2010 without a programme). The other options are those of `equilibrium`.
    """
    substeps = substeps_of(model, step)
    checks.count("years", years, MAX_YEARS)
    programmes = as_sequence(programme, model.types)
    if from_year is not None:
        checks.year("from_year", from_year)
    starts = start_times(programmes) or [_DEFAULT_FIRST_YEAR if from_year is None else from_year]
    first_change = functools.reduce(jnp.minimum, starts)
    first_year = first_change if from_year is None else from_year
    run_in = 0 if from_year is None or not programmes else _run_in(starts, from_year)
    options = {"years": int(years), "measures": _as_names(measures), "by_status": bool(by_status)}
    arguments = (programmes, first_year, first_change, bool(herd_effect))
    result = run(_project, model, *arguments, run_in=run_in, substeps=substeps, **options)
    require_convergence(result.converged, model.types, "the steady state before vaccination")
    return result


def _run_in(starts: Sequence[Any], from_year: Any) -> int:
    """How many whole years before the reported ones have to be simulated."""
    first_year, *times = (checks.concrete(time) for time in (from_year, *starts))
    known = [float(time) for time in times if time is not None]
    if first_year is None or len(known) < len(times):
        return TRACED_RUN_IN
    return max(0, math.ceil(float(first_year) - min(known)))

"""Check the description of an analysis, and carry it out."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks
from ..errors import InputError, unknown
from ..model import MAX_DRAWS
from ..prevention.vaccination import as_sequence, start_times
from ..transmission.solve import MAX_YEARS, TRACED_RUN_IN, substeps_of
from ..transmission.system import CompartmentalModel
from .inputs import AGES, EconomicInputs
from .result import CostEffectiveness
from .runs import Runs
from .strategy import Strategy, as_strategies, low_risk_stand_in
from .study import Study
from .timeline import Horizon

EFFECTS = ("life_years", "qalys")
MODEL_DRAWS = 50
_ALL_BORN = (checks.FIRST_YEAR - len(AGES), checks.LAST_YEAR + MAX_YEARS)


def describe(
    model: CompartmentalModel,
    strategies: Mapping[str, Any],
    inputs: EconomicInputs,
    *,
    draws: int | None,
    key: Array | None,
    effect: str = "life_years",
    years: int | None = None,
    from_year: Any = None,
    born: Sequence[Any] | None = None,
    step: float | None = None,
) -> Study:
    """The checked description. Nothing is solved yet, so a fault is found at once."""
    substeps_of(model, step)
    if list(model.AGES) != list(AGES) or len(model.batch_shape) > 1:
        raise InputError("cost-effectiveness needs a model of ages 0 to 99, or one batch of its draws")
    if not isinstance(inputs, EconomicInputs):
        raise InputError(f"inputs must come from hpvjax.economic_inputs(), not be a {type(inputs).__name__}")
    if effect not in EFFECTS:
        raise unknown("effect", effect, EFFECTS)
    if draws is not None:
        checks.count("draws", draws, MAX_DRAWS)
        key = _typed(key)
    elif model.batch_shape:
        raise InputError("draws=None takes one model, not a batch of draws")
    if years is None and (from_year is not None or born is not None):
        raise InputError("from_year and born need years; without them the analysis is of one cohort")
    named = as_strategies(strategies)
    for name, strategy in named.items():
        try:
            as_sequence(strategy.programmes, model.types)
            strategy.prices(inputs)
            strategy.check_steady() if years is None else strategy.check_over_time()
            if (
                18 not in model.types
                and strategy.low_risk_fall is None
                and low_risk_stand_in(strategy.programmes)
            ):
                raise InputError("the model has no HPV18 to stand in for 6 and 11; give low_risk_fall")
        except InputError as error:
            raise InputError(f"strategy {name!r}: {error}") from None
    horizon = None if years is None else _horizon(list(named.values()), years, from_year, born)
    key = None if draws is None else key
    return Study(model, tuple(named.values()), inputs, horizon, key, tuple(named), draws, effect, step)


def _typed(key: Any) -> Array:
    if isinstance(key, Array) and key.shape == (2,) and key.dtype == jnp.uint32:
        return jax.random.wrap_key_data(key)
    if not (isinstance(key, Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key) and key.shape == ()):
        raise InputError("draws need one random key, such as key=jax.random.key(0); or give draws=None")
    return key


def _horizon(
    strategies: Sequence[Strategy], years: int, from_year: Any, born: Sequence[Any] | None
) -> Horizon:
    checks.count("years", years, MAX_YEARS)
    if born is not None:
        if not isinstance(born, list | tuple) or len(born) != 2:
            raise InputError(f"born must be a first and a last year, such as (2000, 2020), not {born!r}")
        checks.year("the first year of born", born[0])
        first = checks.concrete(born[0])
        checks.number("the last year of born", born[1], -math.inf if first is None else float(first))
    starts = [start_times(s.programmes) for s in strategies if s.programmes]
    seen = [[checks.concrete(time) for time in times] for times in starts]
    hidden = any(time is None for times in seen for time in times)
    firsts = set() if hidden else {float(np.min(np.array(times))) for times in seen}
    if from_year is None:
        if hidden or len(firsts) != 1:
            raise InputError("the strategies have no one known start to discount from; give from_year")
        from_year = min(firsts)
    checks.year("from_year", from_year)
    if (year := checks.concrete(from_year)) is None:
        raise InputError("from_year sets the grid of years, so jit and vmap cannot vary it")
    lead = TRACED_RUN_IN if hidden else max(0, math.ceil(float(year) - min(firsts, default=float(year))))
    first, last = (1.0 * x for x in born or _ALL_BORN)
    return Horizon(float(year), (first, last), int(years), lead)


def transmission_runs(study: Study, model_draws: int = MODEL_DRAWS) -> Runs:
    """Runs of as many distinct draws of the model as are asked for, saved and needed."""
    checks.count("model_draws", model_draws, MAX_DRAWS)
    models = study.model
    if study.key is not None and study.draws and models.about.offsets and not models.batch_shape:
        saved = len(next(iter(models.about.offsets.values())))
        apart = jax.random.fold_in(study.key, MAX_DRAWS)  # from the keys of the posterior draws
        models = models.draws(min(model_draws, saved, study.draws), apart)
    return Runs(models, study.horizon, study.step)


def analyse(study: Study, runs: Runs, direct_effect: bool = True) -> CostEffectiveness:
    """Costs and effects of every strategy, on shared draws."""
    line = study.timeline()
    course = functools.partial(study.course, line=line, runs=runs)
    total = tuple(map(course, study.strategies))
    direct = [course(strategy, herd_effect=False) for strategy in study.strategies if direct_effect]
    whole = study.no_disease(line, len(total[0].falls.cancer))
    averted = study.averted(line, [whole, *(x.falls for x in (*total, *direct))])
    burden, in_total, directly = averted[0], averted[1 : 1 + len(total)], averted[1 + len(total) :]
    arrays = (*study.totals(in_total, total), burden, in_total, directly if direct else None, runs.converged)
    return CostEffectiveness(*jax.device_put(arrays), study, line, total)  # type: ignore[call-arg]

"""The built-in economic inputs, and the analysis that takes them by default."""

import functools
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jax import Array

from .. import presets
from ..economics.analysis import MODEL_DRAWS, analyse, describe, transmission_runs
from ..economics.inputs import TYPES, EconomicInputs
from ..economics.policy import Goal, Policy, ask, search
from ..economics.result import CostEffectiveness
from ..model import About, Source
from ..transmission.system import CompartmentalModel
from .registry import read_inputs


@functools.cache
def _dutch_inputs() -> EconomicInputs:
    file = tomllib.loads(presets.ECONOMICS.read_text(encoding="utf-8"))
    values, sources = {}, {}
    for name, labels in EconomicInputs.LABELS.items():
        entry = file["inputs"][name]
        values[name] = np.array([entry["value"][label] for label in labels] or entry["value"], float)
        values[name].flags.writeable = False
        sources[name] = Source(entry["kind"], entry["source"])
    return EconomicInputs(values, TYPES, about=About(file["title"], sources, dict(values)))


def economic_inputs(*, registry_years: Sequence[int] | None = None, **changes: Any) -> EconomicInputs:
    """The Dutch prices, costs and registry counts, with any of them changed as `replace` would.

    A registry's figures may be given as its tables, as in `cancer_cases={"cervix": "cervix.csv"}`. Counts are
    then means over `registry_years`, a first and a last, or by default over all of a table's years.
    """
    EconomicInputs.check_names(changes)
    return _dutch_inputs().replace(**read_inputs(changes, registry_years))


def cost_effectiveness(
    model: CompartmentalModel,
    strategies: Mapping[str, Any],
    draws: int | None = 1000,
    key: Array | None = None,
    *,
    inputs: EconomicInputs | None = None,
    effect: str = "life_years",
    years: int | None = None,
    from_year: Any = None,
    birth_years: Sequence[Any] | None = None,
    model_draws: int = MODEL_DRAWS,
    step: float | None = None,
) -> CostEffectiveness:
    """The costs and effects of named strategies, on posterior draws that all of them share.

    A strategy is a `Strategy`, or a bare programme at the default price and two doses. `effect` is
    "life_years" or "qalys". `draws=None` evaluates once at the posterior means, and needs no key.

    Without `years`, one cohort is followed at the new steady state. With `years`, everyone alive in that
    many calendar years from `from_year` (by default the strategies' start) is counted, or only those
    whose `birth_years` lie from a first to a last.

    Transmission is solved for `model_draws` of the model's saved draws, which the posterior draws take
    in turn; a batch of models is used as it is. `model_draws=1` takes the central model.
    """
    inputs = _dutch_inputs() if inputs is None else inputs
    timing = {"years": years, "from_year": from_year, "birth_years": birth_years, "step": step}
    evaluation = describe(
        model, strategies, inputs, draws=draws, key=key, effect=effect, model_draws=model_draws, **timing
    )
    return analyse(evaluation, transmission_runs(evaluation))


def best_policy(
    model: CompartmentalModel,
    strategy: Any,
    vary: Mapping[str, Sequence[float]],
    *,
    budget: float | None = None,
    dose_budget: float | None = None,
    cancer_fall: float | None = None,
    inputs: EconomicInputs | None = None,
    effect: str = "life_years",
    years: int | None = 100,
    from_year: Any = None,
    birth_years: Sequence[Any] | None = None,
    step: float | None = None,
    starts: int = 2,
) -> Policy:
    """The programme with the most health within a `budget` or `dose_budget`, or the cheapest to a `cancer_fall`.

    `vary` maps any of "girls", "boys", "age", "catch_up_girls", "catch_up_boys" and "catch_up_to_age" to
    its lowest and highest value. They are those of the strategy's last programme, and of its first campaign.

    The budget is the discounted spending on doses, and the fall is the share of cancers due to HPV that is
    averted. Both are for the years and people that `cost_effectiveness` counts, at the posterior means.
    """
    inputs = _dutch_inputs() if inputs is None else inputs
    timing = {"years": years, "from_year": from_year, "birth_years": birth_years, "step": step}
    evaluation = describe(model, {"given": strategy}, inputs, draws=None, key=None, effect=effect, **timing)
    return search(ask(evaluation, vary, Goal(budget, dose_budget, cancer_fall), starts))

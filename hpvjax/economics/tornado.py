"""One-way sensitivity analysis at the posterior means."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from .runs import Runs
from .study import Study

SPREAD = 0.25
_SCALED = (
    *("treatment_cost", "palliative_cost", "lesion_cost", "colposcopy_cost", "warts_cost"),
    *("papillomatosis_cost", "cancer_cases", "lesions_found", "warts_incidence", "latency_scale"),
)
_QALYS = ("lesion_qalys", "warts_qalys", "papillomatosis_qalys")
PRICE = "price"  # of the newest vaccine in the strategy that is judged


def default_ranges(study: Study) -> dict[str, tuple[Any, Any]]:
    """The price, costs and disease rates a quarter down and up, and the discount rates from 0 to double."""
    values = {name: np.asarray(x) for name, x in study.inputs.values.items()}
    scaled = {name: values[name] for name in _SCALED + (_QALYS if study.effect == "qalys" else ())}
    if prices := study.strategies[0].prices(study.inputs):
        scaled[PRICE] = np.asarray(prices[-1])
    ranges = {name: ((1 - SPREAD) * x, (1 + SPREAD) * x) for name, x in scaled.items()}
    return ranges | {
        name: (0.0, min(2 * float(values[name]), 1)) for name in ("cost_discount", "effect_discount")
    }


def _varied(study: Study, name: str, value: Any) -> Study:
    if name == PRICE:
        judged, other = study.strategies
        prices = [
            value if new else old for new, old in zip(judged.newest_vaccine(), judged.price, strict=True)
        ]
        return dataclasses.replace(study, strategies=(judged.at_price(prices), other))
    if name in study.inputs.PARAMETERS:
        return dataclasses.replace(study, inputs=study.inputs.replace(**{name: value}))
    if name in study.model.PARAMETERS:
        return dataclasses.replace(study, model=study.model.replace(**{name: value}))
    raise unknown("input or parameter", name, [PRICE, *study.inputs.PARAMETERS, *study.model.PARAMETERS])


def one_way(
    study: Study, ranges: Mapping[str, tuple[Any, Any]]
) -> tuple[tuple[float, float], dict[str, list[tuple[float, float]]]]:
    """The first of two strategies less the second in cost and effect: as it is, and at each range's ends."""
    study = dataclasses.replace(study, draws=None, key=None)
    if not isinstance(ranges, Mapping) or not all(
        isinstance(x, list | tuple) and len(x) == 2 for x in ranges.values()
    ):
        raise InputError(
            "ranges must map names to a low and a high value, such as {'warts_cost': (100, 150)}"
        )
    cases = {name: [_varied(study, name, end) for end in ends] for name, ends in ranges.items()}
    shared = Runs(study.model, study.horizon, study.step)

    def difference(case: Study) -> tuple[float, float]:
        runs = shared if case.model is study.model else Runs(case.model, case.horizon, case.step)
        line = case.timeline()
        courses = [case.course(strategy, line, runs) for strategy in case.strategies]
        costs, effects = case.totals(case.averted(line, [course.falls for course in courses]), courses)
        return float(costs[0, 0] - costs[0, 1]), float(effects[0, 0] - effects[0, 1])

    return difference(study), {name: list(map(difference, ends)) for name, ends in cases.items()}

"""The part of a report on cost-effectiveness."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from ..economics.analysis import analyse
from ..economics.evaluation import GROUPS, Evaluation
from ..economics.result import CostEffectiveness, decision_chart
from ..economics.runs import Runs
from ..plots import economics as charts
from ..prevention.vaccination import NO_VACCINATION
from . import economics_tables as show
from .assumptions import parameter_blocks
from .economics_tables import euros
from .hpv_frame import counted, discounting, hpv_frame
from .parts import Part, Picture, Section
from .study import Study

_TITLE = "Cost-effectiveness"
_AVERTED = (
    "Cases due to HPV, not discounted. In brackets: those averted by direct protection alone. They are the "
    "model's relative falls, applied to the registry's counts among the economic inputs. So they differ from "
    "the cohort model's cancers and lesions, and the cases without vaccination do not follow a change or a "
    "fit of the model."
)
_FRAME = "After Canfell et al. 2019, Papillomavirus Res 8:100184."


def _analyse(study: Study, evaluation: Evaluation) -> CostEffectiveness:
    models = study.model
    if evaluation.model_draws > 1:
        models = jax.tree.map(lambda x: np.asarray(x)[: evaluation.model_draws], study.draws)
    return analyse(evaluation, Runs(models, evaluation.horizon, evaluation.step, study.steady_state))


def _tables(cea: CostEffectiveness) -> dict[str, pd.DataFrame]:
    names, table, evpi = cea.strategies, cea.table(), cea.evpi()
    pairs = [cea.compare(name, other) for i, name in enumerate(names) for other in names[:i]]
    best_two = table.sort_values("net_benefit", ascending=False, kind="stable")[:2]
    # The price that varies is that of the first, which should be the one that vaccinates more or better.
    judged, other = best_two.sort_values(["effect", "doses", "cost"], ascending=False).strategy
    values = {"all": evpi, **{group: cea.evppi(group) if evpi else 0.0 for group in GROUPS}}
    outcomes, (costs, effects) = cea.outcomes(), cea.draw_tables()
    return {
        "strategies": table,
        "comparisons": pd.concat(pairs, ignore_index=True),
        "outcomes": outcomes[outcomes.strategy != NO_VACCINATION],
        "costs": costs,
        "effects": effects,
        "acceptability": cea.acceptability(),
        "information": pd.DataFrame({"inputs": list(values), "evpi": list(values.values())}),
        "tornado": cea.tornado(judged, other).assign(strategy=judged, versus=other),
    }


def _method(evaluation: Evaluation, threshold: str) -> str:
    unfinished = (
        " Disease after the last year is left out, though the doses that prevent it are counted; "
        "this weighs against vaccination unless every counted cohort has grown old by then."
    )
    return (
        f"Costs and effects are for {counted(evaluation)}. They are means of {evaluation.draws:,} draws, "
        f"against no vaccination. {discounting(evaluation)} Net benefit is at {threshold}. Prices, costs and "
        f"disease rates: {evaluation.inputs.about.title}, except where the scenario sets them."
    ) + (unfinished if evaluation.horizon else "")


def _tornado(table: pd.DataFrame) -> Picture:
    return Picture(
        charts.tornado(table),
        f"“{table.strategy.iloc[0]}” against “{table.versus.iloc[0]}”, the two with the highest net "
        "benefit. Right of the dotted line the first is better. One input moves at a time: discount "
        "rates from zero to double, discount_lost_years from 0 to 1, others a quarter down and up.",
    )


def _information(values: pd.DataFrame) -> list[Any]:
    evpi, groups = values.evpi.iloc[0], values[1:].sort_values("evpi", ascending=False)
    if not evpi:
        return ["One strategy is best in every draw, so the expected value of perfect information is zero."]
    labels = groups.inputs.str.replace("_", " ").str.replace("hpv positive", "HPV-positive share of cancers")
    return [
        f"For the people counted here, the expected value of perfect information (EVPI) is {euros(evpi)}.",
        pd.DataFrame({"Inputs": labels, "Value of knowing these alone (EVPPI)": groups.evpi.map(euros)}),
    ]


def economics(study: Study) -> Part:
    """What the strategies cost, and what they buy."""
    evaluation = study.scenario.economics
    if isinstance(evaluation, str):
        return Part({}, [Section(_TITLE, [evaluation])] if evaluation else [])
    study.announce("Weighing costs and effects")
    cea, unit = _analyse(study, evaluation), evaluation.unit
    tables, frame = _tables(cea), hpv_frame(study, evaluation)
    table, pairs = tables["strategies"], tables["comparisons"]
    threshold = float(evaluation.inputs.values["threshold"])
    at_threshold = f"€{threshold:,.0f} per {unit}"

    against_none = pairs[pairs.versus == NO_VACCINATION]
    steps = table[table.versus.notna() & (table.versus != NO_VACCINATION)]
    shown = pd.concat([against_none, *map(cea.compare, steps.strategy, steps.versus)], ignore_index=True)
    by_name = {str(row.strategy): row for _, row in against_none.iterrows()}
    summary = {
        "Net cost": {name: euros(row.incremental_cost) for name, row in by_name.items()},
        show.gained(unit): {name: show.rounded(row.incremental_effect) for name, row in by_name.items()},
        f"Cost per {unit} gained": {name: show.icer(row) for name, row in by_name.items()},
    }
    best = table.iloc[int(table.net_benefit.argmax())]
    finding = (
        f"If a {unit} is worth €{threshold:,.0f}, “{best.strategy}” is the best value for money. "
        f"It comes first in {best.probability_best:.0%} of draws."
    )
    if best.versus in study.strategies:
        finding += f" Against “{best.versus}”, each {unit} that it adds costs {euros(best.icer)}."
    if len(steps):
        summary["The same against the next cheaper"] = {
            str(x.strategy): f"{euros(x.icer)} against {x.versus}" for _, x in steps.iterrows()
        }
    planes = Picture(
        decision_chart(cea, threshold, study.colours),
        f"First: {min(len(cea.costs), charts.DOTS)} draws of each strategy, their means, and the line of the "
        "frontier. Second: acceptability curves, thick where a strategy has the highest mean net benefit.",
    )
    results = [
        _method(evaluation, at_threshold),
        show.strategies(table, unit),
        planes,
        show.comparisons(shown),
    ]
    sections = [
        Section(_TITLE, results),  # type: ignore[arg-type]
        Section("Disease averted", [_AVERTED, show.cases_averted(tables["outcomes"])]),
        Section(
            "What the choice hangs on",
            [_tornado(tables["tornado"]), *_information(tables["information"])],
        ),
        Section("HPV-FRAME reporting table", [_FRAME, frame]),
        Section("Economic inputs and their sources", parameter_blocks(evaluation.inputs)),
    ]
    notes = [f"Costs and effects are for {counted(evaluation)}. They rest on registry counts of disease."]
    files = {f"cea_{name}": x for name, x in tables.items()} | {"hpv_frame": frame}
    return Part(files, sections, summary, [finding], notes)

"""The part of a report on cost-effectiveness."""

import math
from typing import Any

import jax
import numpy as np
import pandas as pd

from ..economics.analysis import analyse
from ..economics.decisions import FRONTIER
from ..economics.evaluation import GROUPS, Evaluation
from ..economics.result import CostEffectiveness
from ..economics.runs import Runs
from ..io.scenario import NO_VACCINATION
from . import economics_plots as plots
from .assumptions import parameter_blocks
from .hpv_frame import counted, discounting, hpv_frame
from .study import Part, Section, Study

_TITLE = "Cost-effectiveness"
_OUTCOMES = {
    "Cervical cancers": ["cervix"],
    "Other cancers in women": ["anus_female", "oropharynx_female", "vulva", "vagina"],
    "Cancers in men": ["anus_male", "oropharynx_male", "penis"],
    "CIN2/3": ["cin2plus"],
    "Colposcopies": ["colposcopies"],
    "Episodes of warts": ["warts"],
    "Respiratory papillomatosis": ["papillomatosis_juvenile", "papillomatosis_adult"],
}


def whole(x: float) -> str:
    """A number to three figures, without decimals; a dash if it is undefined."""
    return "–" if math.isnan(x) else f"{round(float(f'{x:.3g}')):,}".replace("-", "−")


def euros(x: float) -> str:
    """An amount to three figures."""
    size = f"{abs(x) / 1e6:.3g} million" if 1e6 <= abs(x) < 9e8 else whole(abs(x))
    return "–" if math.isnan(x) else f"{'−' if x <= -0.5 else ''}€{size}"


def _icer(row: Any) -> str:
    if row.verdict in ("dominates", "dominated"):
        return row.verdict if math.isnan(row.icer) else f"{euros(row.icer)}: {row.verdict}"
    if math.isnan(row.icer):
        return f"undefined: {row.verdict}"
    return euros(row.icer) + (" saved for each one lost" if row.incremental_effect < 0 else "")


def _analyse(study: Study, evaluation: Evaluation) -> CostEffectiveness:
    models = study.model
    if evaluation.model_draws > 1:
        models = jax.tree.map(lambda x: np.asarray(x)[: evaluation.model_draws], study.draws)
    return analyse(evaluation, Runs(models, evaluation.horizon, evaluation.step, study.steady_state))


def _strategy_table(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    def ratio(row: Any) -> str:
        return "–" if math.isnan(row.icer) else f"{euros(row.icer)} against {row.versus}"

    return pd.DataFrame(
        {
            "Strategy": table.strategy,
            "Doses": table.doses.map(whole),
            "Net cost": table.cost.map(euros),
            f"{unit[0].upper()}{unit[1:]}s gained": table.effect.map(whole),
            "Standing": table.status,
            f"ICER, per {unit}": [ratio(row) for row in table.itertuples()],
            "Net benefit": table.net_benefit.map(euros),
            "Chance of being best": table.probability_best.map("{:.0%}".format),
        }
    )


def _comparison_table(pairs: pd.DataFrame) -> pd.DataFrame:
    def price(x: float) -> str:
        return "–" if math.isnan(x) else "none" if x < 0 else f"€{x:,.2f}"

    spread = zip(pairs["icer_q50"], pairs["icer_q2.5"], pairs["icer_q97.5"], strict=True)
    return pd.DataFrame(
        {
            "Strategy": pairs.strategy,
            "Against": pairs.versus,
            "ICER (ratio of means)": [_icer(row) for row in pairs.itertuples()],
            "Median ratio (95% interval)": [
                "–" if math.isnan(x) else f"{euros(x)} ({whole(low)} to {whole(high)})"
                for x, low, high in spread
            ],
            "Chance cost-effective": pairs.probability_cost_effective.map("{:.0%}".format),
            "Break-even price of a dose": pairs.break_even_price.map(price),
        }
    )


def _outcome_table(outcomes: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for label, members in _OUTCOMES.items():
        cases = outcomes[(outcomes.measure == "cases") & outcomes.outcome.isin(members)]
        sums = cases.groupby("strategy", sort=False).sum(numeric_only=True)
        averted = {
            f"Averted: {name}": f"{whole(x.averted)} ({whole(x.averted_directly)})"
            for name, x in sums.iterrows()
        }
        rows.append({"": label, "Without vaccination": whole(sums.without_vaccination.iloc[0]), **averted})
    return pd.DataFrame(rows)


def _information(cea: CostEffectiveness) -> tuple[pd.DataFrame, list[Any]]:
    evpi = cea.evpi()
    values = {"all": evpi, **{group: cea.evppi(group) if evpi else 0.0 for group in GROUPS}}
    frame = pd.DataFrame({"inputs": list(values), "value": list(values.values())})
    if not evpi:
        return frame, ["One strategy is best in every draw, so the value of perfect information is zero."]
    labels = frame.inputs.str.replace("_", " ").str.replace("hpv ", "HPV-").replace("all", "all (EVPI)")
    shown = pd.DataFrame({"Inputs": labels, "Value of knowing them (EVPPI)": frame.value.map(euros)})
    return frame, ["The most that removing uncertainty would be worth, for the people counted here:", shown]


def economics(study: Study) -> Part:
    """What the strategies cost, and what they buy."""
    evaluation = study.scenario.economics
    if isinstance(evaluation, str):
        return Part({}, [Section(_TITLE, [evaluation])] if evaluation else [])
    study.announce("Weighing costs and effects")
    cea, unit = _analyse(study, evaluation), "QALY" if evaluation.effect == "qalys" else "life-year"
    table, threshold = cea.table(), float(evaluation.inputs.values["threshold"])

    names = list(cea.strategies)
    every_pair = [cea.compare(name, other) for i, name in enumerate(names) for other in names[:i]]
    pairs = pd.concat(every_pair, ignore_index=True)
    against_none = pairs[pairs.versus == NO_VACCINATION].set_index("strategy")
    steps = table[table.status == FRONTIER].dropna(subset="versus")
    steps = steps[(steps.strategy != NO_VACCINATION) & (steps.versus != NO_VACCINATION)]
    shown = [
        *(cea.compare(x, NO_VACCINATION) for x in names[1:]),
        *map(cea.compare, steps.strategy, steps.versus),
    ]

    ranked = table.sort_values("net_benefit", ascending=False, kind="stable")
    best = ranked.iloc[0]
    # The closest call, as the strategy with more doses against the other
    judged, other = ranked[:2].sort_values(["doses", "effect", "cost"], ascending=False).strategy
    judged, other = (other, judged) if judged == NO_VACCINATION else (judged, other)
    tornado = cea.tornado(judged, other).assign(strategy=judged, versus=other)
    outcomes = cea.outcomes().query("strategy != @NO_VACCINATION")
    acceptability, (information, worth) = cea.acceptability(), _information(cea)
    frame = hpv_frame(study, evaluation)

    costs, effects = cea.draw_tables()
    tables = {
        "strategies": table,
        "comparisons": pairs,
        "outcomes": outcomes,
        "costs": costs,
        "effects": effects,
    }
    tables |= {"acceptability": acceptability, "information": information, "tornado": tornado}
    summary = {
        "Net cost": against_none.incremental_cost.map(euros).to_dict(),
        f"{unit[0].upper()}{unit[1:]}s gained": against_none.incremental_effect.map(whole).to_dict(),
        f"Cost per {unit} gained": {row.Index: _icer(row) for row in against_none.itertuples()},
    }
    finding = (
        f"At {euros(threshold)} per {unit}, the highest net benefit is that of “{best.strategy}”, which is best "
        f"in {best.probability_best:.0%} of draws. Costs and effects are for {counted(evaluation)}."
    )
    method = (
        f"Costs and effects are for {counted(evaluation)}. They are means of {evaluation.draws:,} draws, against "
        f"no vaccination. {discounting(evaluation)} Net benefit is at {euros(threshold)} per {unit}. "
        f"Prices, costs and disease rates: {evaluation.inputs.about.title}, except where the scenario sets them."
    )
    if evaluation.horizon:
        method += (
            " Disease after the last year is left out, though the doses that prevent it are counted; "
            "this weighs against vaccination unless every counted cohort has grown old by then."
        )
    sections = [
        Section(
            _TITLE,
            [
                method,
                _strategy_table(table, unit),
                plots.plane_and_acceptability(cea, table, acceptability, threshold, unit),
                _comparison_table(pd.concat(shown, ignore_index=True)),
            ],
        ),
        Section(
            "Disease averted",
            [
                "Cases due to HPV, not discounted. In brackets: by direct protection alone.",
                _outcome_table(outcomes),
            ],
        ),
        Section("What the choice hangs on", [plots.tornado(tornado), *worth]),
        Section(
            "HPV-FRAME reporting table", ["After Canfell et al. 2019, Papillomavirus Res 8:100184.", frame]
        ),
        Section("Economic inputs and their sources", parameter_blocks(evaluation.inputs)),
    ]
    files = {f"cea_{name}": x for name, x in tables.items()} | {"hpv_frame": frame}
    return Part(files, sections, summary, [finding])  # type: ignore[arg-type]

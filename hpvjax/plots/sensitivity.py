"""Charts of a sweep."""

import functools
import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .chart import PALETTE, Chart, Entry, Panel, colours, entries
from .panels import THICK, WHISKER, bars, size_of_bars

SHOWN, PANELS, POINTS = 15, 6, 400
# method -> its title, its axis, and the indices to draw; the first ranks the parameters
METHODS = {
    "sobol": (
        "Sobol indices",
        "Share of the variance",
        {"total": "With interactions", "first_order": "Alone"},
    ),
    "morris": (
        "Morris's elementary effects",
        "Change in the output over the range",
        {"mu_star": "Mean size (μ*)", "sigma": "Standard deviation (σ)"},
    ),
    "prcc": ("Partial rank correlations", "Correlation, from −1 to 1", {"prcc": "Partial rank correlation"}),
    "derivatives": (
        "Derivative-based screening",
        "Most share of the variance",
        {"total_bound": "Bound on the total index"},
    ),
}


def ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """Of one method's indices for one output, the leading one of each parameter, largest first."""
    lead = rows[rows["index"] == next(iter(METHODS[rows.method.iloc[0]][2]))]
    return lead.sort_values("value", key=np.abs, ascending=False)


def indices(table: pd.DataFrame) -> Chart:
    """A panel of the most influential parameters for each output and method."""
    names = {index: label for method in table.method.unique() for index, label in METHODS[method][2].items()}
    series, panels = colours(names.values()), list[Panel]()
    for (output, method), rows in table.groupby(["output", "method"], sort=False):
        _, unit, drawn = METHODS[str(method)]
        rows = rows.set_index("parameter").loc[ranked(rows).parameter[:SHOWN]].reset_index()
        rows = rows.assign(label=rows.parameter, series=rows["index"].map(drawn))
        panels.append(bars(rows, {x: series[x] for x in drawn.values()}, title=output, xlabel=unit))
    legend: list[Entry] = [*entries(series, linewidth=THICK), ("95% interval", WHISKER)]
    return Chart(panels, legend, size_of_bars(min(table.parameter.nunique(), SHOWN) + 1, 2))


def scatter(rows: pd.DataFrame, output: str, meaning: str, inputs: Mapping[str, str]) -> Chart:
    """An output against each of some inputs, which map to the labels of their axes."""
    rows = rows.sample(min(len(rows), POINTS), random_state=0)

    def draw(axis: Axes, name: str) -> None:
        axis.plot(
            rows[name], rows[output], ".", color=PALETTE[0], markersize=4 if len(rows) > 50 else 9, alpha=0.6
        )
        axis.set(xlabel=inputs[name], ylabel=textwrap.fill(meaning, 34))

    return Chart([functools.partial(draw, name=name) for name in inputs])

"""The plots of a report on cost-effectiveness."""

import numpy as np
import pandas as pd

from ..economics.decisions import FRONTIER
from ..economics.result import CostEffectiveness
from . import plots
from .economics_tables import gained
from .study import Picture

_DOTS, _BARS = 200, 10


def plane_and_acceptability(
    cea: CostEffectiveness, table: pd.DataFrame, acceptability: pd.DataFrame, threshold: float, unit: str
) -> Picture:
    """The cost-effectiveness plane, beside the acceptability curves and their frontier."""
    colours = plots.colours(cea.strategies[1:])
    costs, effects = (x[:_DOTS] for x in cea.draw_tables())
    with plots.figure(8.5, 3.9) as figure:
        plane, curves = figure.subplots(1, 2)
        for name, rows in acceptability.groupby("strategy", sort=False):
            colour, thousands = colours[str(name)], rows.threshold / 1000
            plane.plot(effects[name], costs[name] / 1e6, ".", color=colour, alpha=0.3, markeredgewidth=0)
            curves.plot(thousands, 100 * rows.probability_best, color=colour, linewidth=1)
            best = 100 * rows.probability_best.where(rows.on_frontier)
            curves.plot(thousands, best, color=colour, linewidth=5, alpha=0.4)
        frontier = table[table.status == FRONTIER]
        plane.plot(frontier.effect, frontier.cost / 1e6, "k", linewidth=1)
        plane.scatter(
            table.effect, table.cost / 1e6, 30, table.strategy.map(colours), edgecolors="black", zorder=3
        )
        plane.axline((0, 0), slope=threshold / 1e6, color="black", linestyle=":", linewidth=1)
        plane.axhline(0, color="lightgrey", linewidth=0.8, zorder=0)
        plane.set(xlabel=gained(unit), ylabel="Net cost, € million")
        plane.locator_params(nbins=5)
        curves.axvline(threshold / 1000, color="black", linestyle=":", linewidth=1)
        curves.set(xlabel=f"Threshold, €1,000 per {unit}", ylabel="Chance of being best, %", ylim=(-3, 103))
        entries = [(name, {"color": colour}) for name, colour in colours.items()]
        top = plots.legend(figure, [*entries, ("Threshold", {"color": "black", "linestyle": ":"})])
        figure.subplots_adjust(0.09, 0.13, 0.98, top, 0.25)
        return plots.picture(
            figure,
            f"Left: {len(costs)} draws of each strategy, their means, and the line of the frontier. Right: "
            "acceptability curves, drawn thick where a strategy has the highest mean net benefit.",
        )


def tornado(table: pd.DataFrame) -> Picture:
    """How far the net benefit moves with each of the inputs that move it most."""
    rows = table[:_BARS]
    base, places = rows.net_benefit_base.iloc[0] / 1e6, np.arange(len(rows))
    ends = {"low": "#56B4E9", "high": "#E69F00"}
    with plots.figure(8.5, 3.4) as figure:
        axis = figure.subplots()
        axis.use_sticky_edges = False
        for end, colour in ends.items():
            axis.barh(places, rows[f"net_benefit_{end}"] / 1e6 - base, 0.7, base, color=colour)
        axis.axvline(base, color="black", linewidth=0.8)
        axis.axvline(0, color="black", linestyle=":", linewidth=1)
        axis.set_yticks(places, rows.input)
        axis.set(xlabel="Difference in net benefit, € million", ylim=(len(rows) - 0.4, -0.6))
        entries = [(f"Input {end}", {"color": colour, "linewidth": 6}) for end, colour in ends.items()]
        figure.subplots_adjust(0.19, 0.14, 0.98, plots.legend(figure, entries))
        return plots.picture(
            figure,
            f"“{rows.strategy.iloc[0]}” against “{rows.versus.iloc[0]}”, the two with the highest net "
            "benefit. Right of the dotted line the first is better. One input moves at a time: discount "
            "rates from zero to double, discount_lost_years from 0 to 1, others a quarter down and up.",
        )

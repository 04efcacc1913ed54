"""The two kinds of panel that most charts are made of.

Their tables have `series` and `value`, and may have an interval from `lower` to `upper`.
"""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .chart import NORMAL, Entry, Panel

DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 0.9}
DOTTED: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}
WHISKER: dict[str, Any] = {"color": "black", "linewidth": 1}
THICK = 7  # a line that stands for a bar or a band in a legend


def band_entry(label: str) -> Entry:
    """A legend's entry for the bands of `lines`."""
    return label, {"color": "black", "alpha": 0.2, "linewidth": THICK}


def scaled(table: pd.DataFrame, factor: float) -> pd.DataFrame:
    """A table in another unit."""
    return table.assign(**{x: factor * table[x] for x in ("value", "lower", "upper", "dashed") if x in table})


def wrapped(label: object, width: int = 22) -> str:
    """A label on short lines, broken at spaces, or else after dots and underscores."""
    return (
        textwrap.fill(re.sub(r"(?<=[._])(?=[a-z])", "\0 ", str(label)), width)
        .replace("\0 ", "")
        .replace("\0", "")
    )


def lines(table: pd.DataFrame, x: str, colours: Mapping[Any, str], level: Any = None, **labels: Any) -> Panel:
    """For each series a line along `x`, and a second from any column `dashed`. `level` is dotted."""

    def draw(axis: Axes) -> None:
        for name, rows in table.groupby("series", sort=False):
            colour, single = colours[name], len(rows) == 1
            axis.plot(rows[x], rows.value, color=colour, linewidth=1.3, marker="o" if single else "")
            if "dashed" in rows:
                axis.plot(rows[x], rows.dashed, color=colour, **DASHED)
            if "lower" in rows and single:
                axis.vlines(rows[x], rows.lower, rows.upper, color=colour, alpha=0.2, linewidth=THICK)
            elif "lower" in rows:
                axis.fill_between(rows[x], rows.lower, rows.upper, color=colour, alpha=0.2, linewidth=0)
        if level is not None:
            axis.axhline(level, **DOTTED)
        if not table.value.min() < 0:
            axis.set_ylim(0, 1.05 * axis.get_ylim()[1] if table.value.max() > 0 else 1)
        axis.xaxis.set_major_locator(
            MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=min(table[x].nunique(), 2))
        )
        axis.set(**labels)

    return draw


def bars(table: pd.DataFrame, colours: Mapping[Any, str], figures: Any = "", **labels: Any) -> Panel:
    """A group of level bars for each `label`. Any column `part` is the length that is drawn darker.

    `figures` is a format in which to write each value beside its bar.
    """
    groups, height = list(table.label.unique()), 0.8 / len(colours)

    def draw(axis: Axes) -> None:
        for i, (name, colour) in enumerate(colours.items()):
            rows = table[table.series == name]
            places = np.array([groups.index(x) for x in rows.label]) - 0.4 + height * (i + 0.5)
            axis.barh(places, rows.value, height, color=colour, alpha=0.4 if "part" in rows else 1)
            if "part" in rows:
                axis.barh(places, rows.part, height, color=colour)
            if "lower" in rows:
                axis.hlines(places, rows.lower, rows.upper, **WHISKER)
            ends = np.fmax(np.fmax(rows.value, rows.get("upper", 0)), 0)
            for place, end, value in zip(places, ends, rows.value, strict=True) if figures else ():
                axis.annotate(
                    figures.format(value), (end, place), (3, 0), textcoords="offset points", va="center"
                )
        axis.axvline(0, color="black", linewidth=0.8)
        axis.set_yticks(range(len(groups)), map(wrapped, groups))
        axis.tick_params(axis="y", length=0)
        axis.set(ylim=(len(groups) - 0.5, -0.5), **labels)

    return draw


def size_of_bars(groups: int, series: int) -> tuple[float, float]:
    """The size of a panel that has room for them."""
    return NORMAL[0], 0.8 + groups * max(0.34, 0.1 + 0.16 * series)

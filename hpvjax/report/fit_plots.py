"""The pictures of a calibration."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..calibration.targets import is_incidence
from . import plots
from .study import Picture

_MODEL, _DATA, _PRIOR = "#0072B2", "#1c1c1c", "#bbbbbb"
_PANELS, _COLUMNS, _ENTRIES = 12, 3, 60  # to a picture
_WORDS = {"all": "all types", "high_risk": "high-risk types", "hc2": "HC2 types", "both": "both sexes"}
_WORDS |= {"female": "women", "male": "men"}


def ages(row: pd.Series) -> str:
    """A target's band."""
    return f"{row.age_from}+" if pd.isna(row.age_to) else f"{row.age_from}–{row.age_to}"


def _types(hpv: Any) -> str:
    return _WORDS.get(hpv, f"HPV{hpv}" if str(hpv)[0].isdigit() else str(hpv))


def subject(row: pd.Series, *, with_types: bool = True) -> str:
    """What a target measures, and in whom."""
    measure = (
        row.measure.replace("_", " ").replace("plus", "+").replace("cin23", "CIN2/3").replace("cin", "CIN")
    )
    year = "" if pd.isna(row.get("year")) else f"{row.year:.0f}"
    standard = "" if pd.isna(row.get("standard")) else "age-standardised"
    words = [measure[0].upper() + measure[1:], _types(row.hpv) * with_types, _WORDS[row.sex], year, standard]
    return ", ".join(filter(None, words))


def _panels(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, bool]]:
    """Targets that belong together, and whether they run along the ages and not along the types."""
    keys = [table.source.str.rsplit(", row", n=1).str[0], "measure", "sex"]
    for _, rows in table.groupby(
        [*keys, *table.columns.intersection(["year", "standard"])], dropna=False, sort=False
    ):
        if len(rows) > 1 and len(rows[["age_from", "age_to"]].drop_duplicates()) == 1:
            yield rows, False
        else:
            yield from ((own.sort_values("age_from"), True) for _, own in rows.groupby("hpv", sort=False))


def _panel(axis: Any, rows: pd.DataFrame, by_age: bool, width: int) -> None:
    first, rate = rows.iloc[0], is_incidence(rows.measure.iloc[0])
    unit, x = 1e5 if rate else 100, np.arange(len(rows), dtype=float)
    if by_age and len(rows) > 1:
        x = ((rows.age_from + rows.age_to.fillna(rows.age_from + 9) + 1) / 2).to_numpy(float)
        axis.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        axis.set_xlabel("Age in years")
    else:
        labels = [ages(first)] if by_age else [_types(hpv).removeprefix("HPV") for hpv in rows.hpv]
        axis.set_xticks(x, labels, rotation=90 * (sum(map(len, labels)) > 0.7 * width))
        axis.set(
            xlabel="Age in years" if by_age else f"HPV type, at ages {ages(first)}", xlim=(-0.6, len(x) - 0.4)
        )
    if "fitted_lower" in rows:
        axis.vlines(
            x, unit * rows.fitted_lower, unit * rows.fitted_upper, color=_MODEL, alpha=0.3, linewidth=7
        )
    axis.plot(
        x, unit * rows.fitted, "-" * by_age + "_", color=_MODEL, markersize=9, markeredgewidth=2, linewidth=1
    )
    axis.vlines(x, unit * rows.data_lower, unit * rows.data_upper, color=_DATA, linewidth=0.8)
    axis.plot(x, unit * rows.observed, "o", color=_DATA, markersize=3)
    axis.set_title(textwrap.fill(subject(first, with_types=by_age), width))
    axis.set(ylabel="Per 100,000 a year" if rate else "%", ylim=(0, None))


def _chunks(items: Any, size: int) -> list[Any]:
    return [items[i : i + size] for i in range(0, len(items), size)]


def against_targets(table: pd.DataFrame, intervals: Sequence[tuple[float, float]]) -> Iterator[Picture]:
    """Observed and fitted, a panel for each set of targets."""
    table = table.assign(**dict(zip(("data_lower", "data_upper"), np.transpose(intervals), strict=True)))
    entries: list[tuple[str, dict[str, Any]]] = [
        (
            "Observed, with its 95% interval",
            {"color": _DATA, "marker": "o", "markersize": 3, "linewidth": 0.8},
        ),
        ("Fitted", {"color": _MODEL}),
    ]
    entries += [("90% of the draws", {"color": _MODEL, "alpha": 0.3, "linewidth": 7})] * (
        "fitted_lower" in table
    )
    for panels in _chunks(list(_panels(table)), _PANELS):
        columns = min(len(panels), _COLUMNS)
        rows = -(-len(panels) // columns)
        with plots.figure(8.5, 0.6 + rows * (3.2 if columns == 1 else 2.5)) as figure:
            for i, (own, by_age) in enumerate(panels, 1):
                _panel(figure.add_subplot(rows, columns, i), own, by_age, 96 // columns)
            figure.tight_layout(rect=(0, 0, 1, plots.legend(figure, entries) + 0.25 / figure.get_figheight()))
            picture = plots.picture(figure, "Each target, and the fitted model's value for the same people.")
        yield picture


def residuals(table: pd.DataFrame) -> Picture:
    """One mark for each target."""
    with plots.figure(8.5, 2.6) as figure:
        axis, numbers = figure.subplots(), np.arange(1, len(table) + 1)
        axis.axhspan(-2, 2, color="#eeeeee")
        axis.axhline(0, color=_DATA, linewidth=0.6)
        axis.plot(numbers, table.residual, "o", color=_MODEL, markersize=4)
        axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axis.set(xlabel="Target, as numbered in the table below", ylabel="Standard errors")
        figure.tight_layout()
        caption = (
            "Residuals: above zero, the model is above the data. Chance leaves 19 of 20 in the grey band."
        )
        return plots.picture(figure, caption)


def _plain_log(axis: Any) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 3000 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def prior_and_posterior(table: pd.DataFrame) -> Iterator[Picture]:
    """Intervals, a panel for each parameter."""
    entries: list[tuple[str, dict[str, Any]]] = [
        ("Prior, 95%", {"color": _PRIOR, "linewidth": 7}),
        ("Fitted, and posterior, 95%", {"color": _MODEL, "marker": "o", "markersize": 4, "linewidth": 2}),
    ]
    for part in _chunks(table, _ENTRIES):
        groups = [rows for _, rows in part.groupby("parameter", sort=False)]
        with plots.figure(8.5, 0.6 + 0.7 * len(groups) + 0.2 * len(part)) as figure:
            axes = figure.subplots(len(groups), height_ratios=[len(x) + 0.4 for x in groups], squeeze=False)
            for axis, rows in zip(axes[:, 0], groups, strict=True):
                y = np.arange(len(rows))
                axis.hlines(y, rows.prior_lower, rows.prior_upper, color=_PRIOR, linewidth=7)
                axis.hlines(y, rows.lower, rows.upper, color=_MODEL, linewidth=2)
                axis.plot(rows.fitted, y, "o", color=_MODEL, markersize=4)
                axis.set_yticks(y, rows.entry)
                axis.set(title=rows.parameter.iloc[0], ylim=(len(rows) - 0.3, -0.7))
                if (
                    lowest := min(rows.prior_lower.min(), rows.lower.min())
                ) > 0 and rows.prior_upper.max() > 10 * lowest:
                    axis.set_xscale("log")
                    _plain_log(axis.xaxis)
            figure.tight_layout(rect=(0, 0, 1, plots.legend(figure, entries) + 0.25 / figure.get_figheight()))
            picture = plots.picture(figure, "What was assumed before the fit, and what the data leave open.")
        yield picture


def losses(by_start: np.ndarray) -> Picture:
    """A line for each start."""
    with plots.figure(8.5, 2.6) as figure:
        axis = figure.subplots()
        axis.plot(by_start, ".-" if len(by_start) < 60 else "-", color=_MODEL, linewidth=1, alpha=0.8)
        if np.nanmax(by_start[np.isfinite(by_start)]) > 10 * np.nanmin(by_start) > 0:
            axis.set_yscale("log")
            _plain_log(axis.yaxis)
        axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axis.set(xlabel="Step", ylabel="Loss")
        figure.tight_layout()
        return plots.picture(figure, "Minus the log posterior at each step, with a line for each start.")

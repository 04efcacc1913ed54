"""Figures as a report words them."""

import pandas as pd


def percent(share: float) -> str:
    """A share as a whole percentage, without a sign on zero."""
    return f"{round(100 * share)}%"


def with_band(row: pd.Series) -> str:
    """A row's fall, with its band if it has one."""
    if pd.isna(row.get("fall_lower")):
        return percent(row.fall)
    return f"{percent(row.fall)} ({round(100 * row.fall_lower)}–{round(100 * row.fall_upper)})"

"""`economic_inputs`: the built-in ones, changed by numbers or by a registry's tables."""

from collections.abc import Sequence
from typing import Any

from ..economics.inputs import EconomicInputs, dutch_inputs
from .registry import read_inputs


def economic_inputs(*, calendar_years: Sequence[int] | None = None, **changes: Any) -> EconomicInputs:
    """The Dutch prices, costs and registry counts, with any of them changed as `replace` would.

    A registry's figures may be given as its tables, as in `cancer_cases={"cervix": "cervix.csv"}`. Counts are
    then means over `calendar_years`, a first and a last, or by default over all of a table's years.
    """
    EconomicInputs.check_names(changes)
    return dutch_inputs().replace(**read_inputs(changes, calendar_years))

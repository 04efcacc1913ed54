"""Target files: one observation to a row."""

import re
from pathlib import Path
from typing import Any

from .. import checks
from ..calibration.targets import MEASURES, Target, Targets
from ..errors import InputError, unknown
from .files import PathLike, located
from .tables import as_name, number, read_table, sex_of

_REQUIRED = ("hpv", "sex", "age_from", "age_to", "measure")
_FORMS = (("positive", "tested"), ("cases", "person_years"), ("value",))
_COUNTS = ("positive", "tested", "cases", "person_years")
_NUMBERS = (*_COUNTS, "value", "lower", "upper", "year", "sensitivity", "specificity")


def read_targets(path: PathLike) -> Targets:
    """Read observations for `calibrate` from a CSV or TSV file.

    The columns are hpv (a number, or a pool's label), sex, age_from, age_to (both included) and measure,
    and then positive and tested, or cases and person_years, or value with an optional 95% interval in lower
    and upper. Optional columns give the year, and a test's sensitivity and specificity.
    """
    targets: dict[Target, Target] = {}
    for line, cells in read_table(path, _REQUIRED, _NUMBERS):
        with located(f"{path}, row {line}"):
            target = _target(f"{Path(path).name}, row {line}", cells)
            if twin := targets.get(target._replace(place="")):
                raise InputError(f"repeats {twin.place.rpartition(', ')[2]}")
        targets[target._replace(place="")] = target
    return Targets(list(targets.values()))


def _whole(column: str, text: str) -> int:
    value = number(column, text)
    if value < 0 or value % 1:
        raise InputError(f"{column} is {text!r}; it must be a whole number, zero or more")
    return int(value)


def _target(place: str, cells: dict[str, str]) -> Target:
    for column in _REQUIRED:
        if column not in cells:
            raise InputError(f"{column} is empty")
    label = re.sub(r"^hpv[ _-]?", "", cells["hpv"], flags=re.IGNORECASE)
    hpv = _whole("hpv", label) if re.fullmatch(r"-?\d+([.,]0*)?", label) else label
    sex, measure = sex_of(cells["sex"]), as_name(cells["measure"])
    if measure not in MEASURES:
        raise unknown("measure", cells["measure"], MEASURES)
    youngest, oldest = _whole("age_from", cells["age_from"]), _whole("age_to", cells["age_to"])
    if oldest < youngest:
        raise InputError(f"age_to is {oldest}, which is below age_from, {youngest}")
    values: dict[str, Any] = {c: number(c, cells[c], count=c in _COUNTS) for c in _NUMBERS if c in cells}
    _check(values, measure)
    return Target(place, hpv, sex, youngest, oldest, measure, **values)


def _check(values: dict[str, float], measure: str) -> None:
    forms = [form for form in _FORMS if any(column in values for column in form)]
    if len(forms) != 1 or not all(column in values for column in forms[0]):
        raise InputError(
            "needs positive and tested, or cases and person_years, or value, and only one of these"
        )
    is_share = measure == "prevalence"
    for column, value in values.items():
        if column == "year":
            checks.year(column, value)
        else:
            checks.within(column, value, 0, float("inf") if column in _COUNTS else 1)
    if ("cases" in values and is_share) or ("tested" in values and not is_share):
        raise InputError("a prevalence takes positive and tested; an incidence takes cases and person_years")
    if not is_share and values.keys() & {"sensitivity", "specificity"}:
        raise InputError("sensitivity and specificity apply only to a prevalence")
    if 0 in (values.get("tested"), values.get("person_years")):
        raise InputError(f"{forms[0][-1]} is 0, so the row says nothing")
    if values.get("positive", 0) > values.get("tested", 0):
        raise InputError(
            f"positive is {values['positive']:g}, which is more than the {values['tested']:g} tested"
        )
    if values.keys() & {"lower", "upper"}:
        low, value, high = (values.get(column, float("nan")) for column in ("lower", "value", "upper"))
        if not (low <= value <= high and low < high):
            raise InputError("lower and upper must both be given, one on each side of value")

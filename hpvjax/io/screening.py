"""Screening programmes as they are written in TOML: the built-in ones, and those of a scenario file."""

import functools
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from .. import presets
from ..cohort.disease import has_cancer, require_cancer
from ..cohort.visits import unroll
from ..errors import InputError, located, unknown
from ..model import Model
from ..prevention.screening import Screening
from ..prevention.vaccination import Vaccination
from .files import Strict, validate

MAX_COMPARED = 12
_DEFAULT = "netherlands-cytology"


class ScreeningTable(Strict):
    """A programme. With `based_on`, whatever is left out comes from that built-in one."""

    title: str = ""
    source: str = ""
    based_on: str | None = None
    ages: list[float] | None = None
    attendance: float | list[float] | None = None
    never_attend: float | None = None
    only_after: dict[str, list[str]] | None = None
    colposcopy_attendance: float | None = None
    treatment_success: float | None = None
    steps: dict[str, dict[str, Any]] | None = None

    def build(self) -> Screening:
        """The programme, if it can work."""
        given = self.model_dump(exclude={"title", "source", "based_on"}, exclude_none=True)
        if self.only_after is not None:
            given["only_after"] = {_age(age): endings for age, endings in self.only_after.items()}
        return Screening(**given) if self.based_on is None else screening(self.based_on).replace(**given)


def _age(key: str) -> float:
    try:
        return float(key)
    except ValueError:
        raise InputError(f"only_after has the key {key!r}; its keys are ages") from None


@functools.cache
def built_in_screening() -> dict[str, ScreeningTable]:
    """Name -> description."""
    tables = tomllib.loads(presets.SCREENING.read_text(encoding="utf-8"))
    return {name: validate(table, ScreeningTable) for name, table in tables.items()}


def screening(name: str) -> Screening:
    """A built-in programme: "netherlands-cytology", "netherlands-hpv-2017" or "-2022", or "none"."""
    if not isinstance(name, str) or name not in built_in_screening():
        raise unknown("screening programme", name, built_in_screening())
    return built_in_screening()[name].build()


def _require_cohort(model: Model, offered: Sequence[Vaccination]) -> None:
    try:
        require_cancer(model)
        for programme in offered:
            programme.vaccine.check_plain("the cohort model")
    except InputError as error:
        raise InputError(f"{error}; set screening = [] to run without cohorts") from None


def chosen_screening(
    names: list[str] | str | None,
    own: Mapping[str, ScreeningTable],
    model: Model,
    offered: Sequence[Vaccination],
) -> dict[str, Screening]:
    """A scenario's programmes by name: those listed, or by default the paper's and then its own."""
    programmes = {name: screening(name) for name in built_in_screening()}
    for name, table in own.items():
        with located(f"screening_programmes.{name}"):
            if name in programmes:
                raise InputError(f"that name is built in; choose another, with based_on = '{name}'")
            programmes[name] = table.build()
            unroll(programmes[name], float)  # refuses one that branches too far
    if names is None:
        possible = has_cancer(model) and not any(p.vaccine.special_option for p in offered)
        names = [_DEFAULT, *own] if own or possible else []
    names = [names] if isinstance(names, str) else names
    with located("screening"):
        if len(names) > MAX_COMPARED:
            raise InputError(f"there are {len(names)} programmes; the limit is {MAX_COMPARED}")
        for name in names:
            _require_cohort(model, offered)
            if name not in programmes:
                raise unknown("screening programme", name, programmes)
            if names.count(name) > 1:
                raise InputError(f"{name!r} is listed twice")
    return {name: programmes[name] for name in names}

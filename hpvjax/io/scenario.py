"""Scenario files: which model to run, and which strategies to compare."""

import dataclasses
import re
from pathlib import Path
from typing import Any, Literal

import tomli_w

from .. import checks, presets
from ..economics.evaluation import Evaluation
from ..errors import InputError, unknown
from ..prevention.screening import Screening
from ..prevention.vaccination import CatchUp, Vaccination, as_sequence, start_times
from ..prevention.vaccine import Vaccine, Waning
from ..transmission.solve import substeps_of
from ..transmission.system import CompartmentalModel
from .files import PathLike, Strict, located, read_text, read_toml
from .presets import built_in_vaccines, load, vaccine
from .scenario_economics import Economics, PricedProgramme, ValuedStrategy, read_economics
from .screening import ScreeningTable, chosen_screening

FORMAT = 1
NO_VACCINATION = "No vaccination"
MAX_YEARS, MAX_DRAWS, MAX_STRATEGIES = 300, 1000, 12
_MODEL_COPY = "inputs/model.toml"


class _Waning(Strict):
    rate: float
    from_age: float = 0
    types: list[int] | None = None


class _Vaccine(Strict):
    based_on: str | None = None
    efficacy: dict[str, float] = {}
    leaky: bool = False
    waning: _Waning | None = None


class _CatchUp(Strict):
    ages: list[float]
    girls: float = 0
    boys: float = 0
    start: float | None = None
    duration: float = 1


class _Programme(PricedProgramme):
    vaccine: str
    age: float
    girls: float | dict[str, float] = 0
    boys: float | dict[str, float] = 0
    start: float
    end: float | None = None
    catch_up: list[_CatchUp] | _CatchUp = []


class _Strategy(ValuedStrategy):
    name: str
    programme: list[_Programme] | _Programme


class Record(Strict):
    """What a run adds to its scenario."""

    versions: dict[str, str]
    files: list[str]


class ScenarioFile(Strict):
    """The keys of a scenario file, with their defaults."""

    format: Literal[1] = 1
    title: str = "HPV vaccination"
    model: str = "netherlands"
    years: int = 100
    from_year: int | None = None
    step: float | None = None
    draws: int | None = None
    seed: int = 0
    by_status: bool = False
    by_year_and_age: bool = False
    screening: list[str] | str | None = None
    strategy: list[_Strategy]
    vaccines: dict[str, _Vaccine] = {}
    screening_programmes: dict[str, ScreeningTable] = {}
    parameters: dict[str, Any] = {}
    economics: Economics | None = None
    record: Record | None = None


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A checked scenario. In `file`, every default has been filled in."""

    file: ScenarioFile
    model: CompartmentalModel
    strategies: dict[str, tuple[Vaccination, ...]]  # without the comparator, no vaccination
    inputs: dict[str, str]  # the files that it names, by their place in a results folder
    economics: Evaluation | str  # the analysis of costs, or what to say in its place
    screening: dict[str, Screening] = dataclasses.field(default_factory=dict)

    def to_toml(self, record: Record) -> str:
        """The scenario as it was run, for a folder that also holds `inputs`."""
        content = self.file.model_copy(update={"record": record}).model_dump(exclude_none=True)
        if _MODEL_COPY in self.inputs:
            content["model"] = _MODEL_COPY
        return "# The scenario as it was run. `hpvjax run` on this file runs it again.\n" + tomli_w.dumps(
            content
        )


def read_scenario(path: PathLike) -> Scenario:
    """Read and check a scenario, so that a run cannot fail later on its input."""
    file = read_toml(path, ScenarioFile, FORMAT)
    with located(path):
        own_model = Path(path).parent / file.model
        is_file = file.model not in presets.SETTINGS and (own_model.suffix or own_model.is_file())
        with located("model"):
            model = load(own_model if is_file else file.model)
        with located("parameters"):
            model = model.replace(**{name: _by_number(value) for name, value in file.parameters.items()})
        strategies = _strategies(file, model)
        screening = chosen_screening(file.screening, file.screening_programmes, model)
        first_start = min(start for programmes in strategies.values() for start in start_times(programmes))
        defaults = {
            "from_year": int(first_start),
            "screening": list(screening),
            "step": model.STEP,
            "draws": 20 if model.about.offsets else 0,
        }
        file = file.model_copy(update={key: x for key, x in defaults.items() if getattr(file, key) is None})
        checks.count("years", file.years, MAX_YEARS)
        checks.year("from_year", file.from_year)
        checks.number("draws", file.draws, 0, MAX_DRAWS)
        checks.number("seed", float(file.seed), 0, 2**31 - 1)
        substeps_of(model, file.step)
        if file.draws and not model.about.offsets:
            raise InputError(f"draws is {file.draws}, but the model has no saved draws; set it to 0")
        entries = zip(file.strategy, strategies.items(), strict=True)
        priced = {name: (entry, _listed(entry.programme), made) for entry, (name, made) in entries}
        table, economics = read_economics(file, model, priced, NO_VACCINATION)
    file = file.model_copy(update={"economics": table})
    inputs = {_MODEL_COPY: read_text(own_model)} if is_file else {}
    return Scenario(file, model, strategies, inputs, economics, screening)


def _by_number(value: Any) -> Any:
    """A table keyed by HPV type or by year, whose keys TOML gives as text; other values as they are."""
    if not isinstance(value, dict):
        return value
    numbers = {}
    for key, item in value.items():
        if not (match := re.fullmatch(r"(?:hpv[ _-]?)?(\d{1,9})", key.strip(), re.IGNORECASE)):
            raise InputError(f"the key {key!r} must be a whole number: an HPV type or a year")
        if int(match[1]) in numbers:
            raise InputError(f"{match[1]} is given twice")
        numbers[int(match[1])] = item
    return numbers


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _vaccines(file: ScenarioFile) -> dict[str, Vaccine]:
    vaccines = {name: vaccine(name) for name in built_in_vaccines()}
    for name, own in file.vaccines.items():
        with located(f"vaccines.{name}"):
            if name in built_in_vaccines():
                raise InputError(f"that name is built in; choose another, with based_on = '{name}'")
            efficacy = (vaccine(own.based_on).efficacy if own.based_on else {}) | _by_number(own.efficacy)
            waning = Waning(**own.waning.model_dump()) if own.waning else None
            vaccines[name] = Vaccine(efficacy, waning, leaky=own.leaky, name=name)
    return vaccines


def _programme(entry: _Programme, vaccines: dict[str, Vaccine]) -> Vaccination:
    if entry.vaccine not in vaccines:
        raise unknown("vaccine", entry.vaccine, vaccines)
    girls, boys = _by_number(entry.girls), _by_number(entry.boys)
    campaigns = [CatchUp(**campaign.model_dump()) for campaign in _listed(entry.catch_up)]
    return Vaccination(
        vaccines[entry.vaccine], entry.age, girls, boys, entry.start, end=entry.end, catch_up=campaigns
    )


def _strategies(file: ScenarioFile, model: CompartmentalModel) -> dict[str, tuple[Vaccination, ...]]:
    checks.count("the number of strategies", len(file.strategy), MAX_STRATEGIES)
    vaccines = _vaccines(file)
    strategies: dict[str, tuple[Vaccination, ...]] = {}
    for strategy in file.strategy:
        name = " ".join(strategy.name.split())
        with located(f"strategy {name!r}"):
            if not name or name.lower() in map(str.lower, (NO_VACCINATION, *strategies)):
                raise InputError(
                    f"each strategy needs a name of its own; {NO_VACCINATION!r} is always included"
                )
            if not strategy.programme:
                raise InputError("has no programme")
            programmes = []
            for number, entry in enumerate(_listed(strategy.programme), 1):
                with located(f"programme {number}"):
                    programmes.append(_programme(entry, vaccines))
            strategies[name] = as_sequence(programmes, model.types)
    return strategies

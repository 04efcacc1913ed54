"""Scenario files: which model to run, and which strategies to compare."""

import dataclasses
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal

import tomli_w

from .. import checks
from ..economics.evaluation import Evaluation
from ..economics.policy import Question
from ..errors import InputError, located
from ..network.matthijsse import Matthijsse
from ..prevention.screening import Screening
from ..prevention.vaccination import NO_VACCINATION, CatchUp, Vaccination, as_sequence, start_times
from ..prevention.vaccine import Vaccine, Waning
from ..transmission.solve import substeps_of
from ..transmission.system import CompartmentalModel
from .files import PathLike, Strict, read_toml
from .presets import built_in_vaccines, unknown_vaccine, vaccine
from .scenario_economics import Economics, PricedProgramme, ValuedStrategy, in_numbers, read_economics
from .scenario_models import by_key, read_models
from .scenario_network import check_networks
from .scenario_policy import BestPolicy, read_policy
from .scenario_sweep import SweepTable
from .screening import ScreeningTable, chosen_screening

FORMAT = 1
MAX_YEARS, MAX_DRAWS, MAX_STRATEGIES = 300, 1000, 12


class _Waning(Strict):
    rate: float = 0
    from_age: float = 0
    until_age: float | None = None
    types: list[int] | None = None


class VaccineTable(Strict):
    """A vaccine of one's own."""

    based_on: str | None = None
    efficacy: dict[str, float] = {}
    cin2plus_efficacy: dict[str, float] = {}
    leaky: bool | None = None
    waning: _Waning | None = None


class _CatchUp(Strict):
    ages: list[float]
    girls: float = 0
    boys: float = 0
    start: float | None = None
    duration: float = 1


class ProgrammeTable(PricedProgramme):
    """The arguments of `Vaccination`."""

    vaccine: str
    age: float
    girls: float | dict[str, float] = 0
    boys: float | dict[str, float] = 0
    start: float
    end: float | None = None
    catch_up: list[_CatchUp] | _CatchUp = []


class _Strategy(ValuedStrategy):
    name: str
    programme: list[ProgrammeTable] | ProgrammeTable


class Record(Strict):
    """What a run adds to its scenario."""

    versions: dict[str, str]
    files: list[str]


class ScenarioFile(Strict):
    """The keys of a scenario file, with their defaults."""

    format: Literal[1] = 1
    title: str = "HPV vaccination"
    model: str | list[str] = "netherlands"
    years: int = 100
    from_year: int | None = None
    step: float | None = None
    draws: int | None = None
    seed: int = 0
    people: int | None = None
    by_status: bool = False
    by_year_and_age: bool = False
    screening: list[str] | str | None = None
    strategy: list[_Strategy]
    vaccines: dict[str, VaccineTable] = {}
    screening_programmes: dict[str, ScreeningTable] = {}
    parameters: dict[str, Any] = {}
    economics: Economics | None = None
    best_policy: BestPolicy | None = None
    sweep: SweepTable | None = None
    record: Record | None = None


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A checked scenario, for its first model. `file` is as a results folder keeps it, with every default."""

    file: ScenarioFile
    name: str
    model: Any  # compartmental, or a network
    strategies: dict[str, tuple[Vaccination, ...]]  # without the comparator, no vaccination
    screening: dict[str, Screening]
    economics: Evaluation | str = ""  # the analysis of costs, or what to say in its place
    inputs: dict[str, str] = dataclasses.field(default_factory=dict)  # the files it names, by their place
    others: tuple["Scenario", ...] = ()  # the same strategies in the models that it is compared with
    policy: Question | None = None

    def to_toml(self, record: Record) -> str:
        """The scenario as it was run, for a folder that also holds `inputs`."""
        content = self.file.model_copy(update={"record": record}).model_dump(exclude_none=True)
        heading = "# The scenario as it was run. The same command on this file runs it again.\n"
        return heading + tomli_w.dumps(content)


def read_scenario(path: PathLike) -> Scenario:
    """Read and check a scenario, so that a run cannot fail later on its input."""
    file = read_toml(path, ScenarioFile, FORMAT)
    with located(path):
        models, copies, places, changes = read_models(file.model, file.parameters, Path(path).parent)
        file = file.model_copy(update={"parameters": changes, "economics": in_numbers(file.economics, path)})
        (name, model), *others = models.items()
        strategies = _strategies(file, models.values())
        programmes = [programme for sequence in strategies.values() for programme in sequence]
        screening = chosen_screening(file.screening, file.screening_programmes, model, programmes)
        defaults = {
            "from_year": int(min(start_times(programmes))),
            "screening": list(screening),
            "step": None if others else model.STEP,
            "draws": 20 if all(x.about.offsets for x in models.values()) else 0,
        }
        file = file.model_copy(update={key: x for key, x in defaults.items() if getattr(file, key) is None})
        checks.count("years", file.years, MAX_YEARS)
        checks.year("from_year", file.from_year)
        checks.number("draws", file.draws, 0, MAX_DRAWS)
        checks.number("seed", float(file.seed), 0, 2**31 - 1)
        for label, each in models.items():
            if not isinstance(each, Matthijsse):
                substeps_of(each, file.step)
            if file.draws and not each.about.offsets:
                raise InputError(f"draws is {file.draws}, but {label!r} has no saved draws; set it to 0")
        file = file.model_copy(update={"people": check_networks(file, models, programmes)})
        entries = zip(file.strategy, strategies.items(), strict=True)
        priced = {label: (entry, _listed(entry.programme), made) for entry, (label, made) in entries}
        table, economics = read_economics(file, model, priced)
    file = file.model_copy(update={"economics": table, "model": places if others else places[0]})
    with located(path):
        policy = read_policy(file, economics)
    compared = tuple(
        Scenario(file, label, each, strategies, chosen_screening(None, {}, each, programmes))
        for label, each in others
    )
    return Scenario(file, name, model, strategies, screening, economics, copies, compared, policy)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def read_vaccines(tables: Mapping[str, VaccineTable]) -> dict[str, Vaccine]:
    """The built-in vaccines, and those of a file."""
    vaccines = {name: vaccine(name) for name in built_in_vaccines()}
    for name, own in tables.items():
        with located(f"vaccines.{name}"):
            if name in built_in_vaccines():
                raise InputError(f"that name is built in; choose another, with based_on = '{name}'")
            base = vaccine(own.based_on) if own.based_on else None
            efficacy = (base.efficacy if base else {}) | by_key(own.efficacy)
            lesions = ((base and base.cin2plus_efficacy) or {}) | by_key(own.cin2plus_efficacy)
            leaky = bool(base and base.leaky) if own.leaky is None else own.leaky
            waning = Waning(**own.waning.model_dump()) if own.waning else None
            if own.waning and not own.waning.model_fields_set & {"rate", "until_age"}:
                raise InputError("waning needs a rate or an until_age")
            vaccines[name] = Vaccine(
                efficacy, waning, leaky=leaky, cin2plus_efficacy=lesions or None, name=name
            )
    return vaccines


def read_programme(entry: ProgrammeTable, vaccines: dict[str, Vaccine]) -> Vaccination:
    """A checked programme."""
    if (
        name := entry.vaccine if entry.vaccine in vaccines else entry.vaccine.strip().lower()
    ) not in vaccines:
        raise unknown_vaccine(entry.vaccine, vaccines)
    girls, boys = by_key(entry.girls), by_key(entry.boys)
    campaigns = [CatchUp(**campaign.model_dump()) for campaign in _listed(entry.catch_up)]
    return Vaccination(vaccines[name], entry.age, girls, boys, entry.start, end=entry.end, catch_up=campaigns)


def _strategies(
    file: ScenarioFile, models: Collection[CompartmentalModel]
) -> dict[str, tuple[Vaccination, ...]]:
    checks.count("the number of strategies", len(file.strategy), MAX_STRATEGIES)
    vaccines = read_vaccines(file.vaccines)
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
                    programmes.append(read_programme(entry, vaccines))
            for model in models:
                strategies[name] = as_sequence(programmes, model.types)
    return strategies

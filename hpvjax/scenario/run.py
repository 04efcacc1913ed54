"""`run`: from a scenario to every table of its results, one analysis at a time."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..core.model import warn_of_released
from ..io.files import PathLike, validate
from ..io.plain import plain
from . import (
    burden_tables,
    cancer_tables,
    comparison_tables,
    country_tables,
    economics_tables,
    infection_tables,
    network_tables,
)
from .file import Scenario, ScenarioFile, checked, read_scenario
from .network_study import NetworkStudy, study_of
from .results import Results

# Each adds its tables to the results, if the scenario asks for them.
ANALYSES = {
    "comparison": comparison_tables.comparison,
    "infection": infection_tables.infection,
    "network": network_tables.network,
    "herd": infection_tables.herd_and_elimination,
    "cancer": cancer_tables.cancer,
    "burden": burden_tables.national,
    "economics": economics_tables.economics,
    "country": country_tables.country,
    "policy": economics_tables.best_policy,
}
_IN_EVERY_MODEL = ("comparison", "infection")
_IN_DEPTH = ("infection", "herd", "cancer")


def analyses(
    results: Results, announce: Callable[[str], None] = lambda _: None, checkpoint: Path | None = None
) -> Iterator[str]:
    """Fill the results of a scenario, giving the name of each analysis when it is done.

    A run of several countries keeps what it has done in the folder `checkpoint`, until it has finished.
    """
    if results.scenario.countries:
        from .world_tables import world  # it brings SciPy's statistics, which take half a second

        world(results, announce, checkpoint)
        results.done.append("world")
        yield "world"
        return
    study = study_of(results.scenario, announce)
    for name, analysis in ANALYSES.items():
        if name in _IN_DEPTH and results.file.in_depth is False:
            continue
        if name in _IN_EVERY_MODEL or (name == "network") == isinstance(study, NetworkStudy):
            analysis(study, results)
            results.done.append(name)
            yield name


def run(scenario: PathLike | Mapping[str, Any], *, progress: Callable[[str], None] | None = None) -> Results:
    """Do what `hpvjax run` does, for a scenario's file or a dict of its keys. Nothing is written.

    A dict's files are looked for in the working folder. `progress` is told of each stage.
    """
    checked_scenario: Scenario = (
        checked(validate(plain(scenario), ScenarioFile), "scenario")
        if isinstance(scenario, Mapping)
        else read_scenario(scenario)
    )
    for text in checked_scenario.warnings:
        warnings.warn(text, stacklevel=2)
    warn_of_released(checked_scenario.model)
    results = Results(checked_scenario)
    for _ in analyses(results, progress or (lambda _: None)):
        pass
    return results

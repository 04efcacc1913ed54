"""The results that the parts of a report share, and the form in which a part hands in its own."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import pandas as pd

from ..io.scenario import Scenario
from ..transmission.results import Result
from ..transmission.solve import equilibrium, project
from ..transmission.system import CompartmentalModel


@dataclasses.dataclass(frozen=True)
class Picture:
    """A plot as SVG, with a caption that also describes it to those who cannot see it."""

    svg: str
    caption: str


@dataclasses.dataclass(frozen=True)
class Section:
    """A heading and what stands under it: paragraphs, pictures and tables, in order."""

    title: str
    blocks: list[str | Picture | pd.DataFrame]


@dataclasses.dataclass(frozen=True)
class Part:
    """One analysis' share of a run."""

    tables: dict[str, pd.DataFrame]  # by file name, without .csv
    sections: list[Section]
    summary: dict[str, dict[str, str]] = dataclasses.field(
        default_factory=dict
    )  # heading -> strategy -> text
    findings: list[str] = dataclasses.field(default_factory=list)  # plain sentences for the top of the page


class Study:
    """A scenario being run. Each result is computed once, when it is first needed."""

    def __init__(self, scenario: Scenario, announce: Callable[[str], None] = lambda _: None) -> None:
        self.scenario, self.file, self.model, self.announce = (
            scenario,
            scenario.file,
            scenario.model,
            announce,
        )
        self.strategies = scenario.strategies
        self.key = jax.random.key(self.file.seed)
        self._results: dict[Any, Result] = {}

    @functools.cached_property
    def draws(self) -> CompartmentalModel | None:
        """The batch of models behind the uncertainty bands."""
        return self.model.draws(self.file.draws, self.key) if self.file.draws else None

    def solve_long_run(self, model: CompartmentalModel, strategy: str | None, **options: Any) -> Result:
        """Any model's steady state under a strategy, or without vaccination."""
        programmes = self.strategies[strategy] if strategy else None
        return equilibrium(model, programmes, step=self.file.step, **options)

    def solve_future(self, model: CompartmentalModel, strategy: str, **options: Any) -> Result:
        """Any model's projection under a strategy, over the scenario's years."""
        span = {"years": self.file.years, "from_year": self.file.from_year, "step": self.file.step}
        return project(model, self.strategies[strategy], **span, **options)  # type: ignore[arg-type]

    def long_run(self, strategy: str | None = None, herd_effect: bool = True) -> Result:
        """The central steady state under a strategy, or without vaccination."""
        return self._once(self.solve_long_run, strategy, herd_effect)

    def future(self, strategy: str, herd_effect: bool = True) -> Result:
        """The central projection under a strategy."""
        return self._once(self.solve_future, strategy, herd_effect)

    def _once(self, solve: Callable[..., Result], strategy: str | None, herd_effect: bool) -> Result:
        key = (solve, strategy, herd_effect)
        if key not in self._results:
            self._results[key] = solve(self.model, strategy, herd_effect=herd_effect)
        return self._results[key]

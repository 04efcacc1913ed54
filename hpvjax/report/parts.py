"""The form in which each analysis hands in its share of a report."""

import dataclasses

import pandas as pd

from ..plots.chart import GREY, Chart, colours
from ..prevention.vaccination import NO_VACCINATION
from ..scenario.results import Results


@dataclasses.dataclass(frozen=True)
class Picture:
    """A chart, with a caption that also describes it to those who cannot see it."""

    chart: Chart
    caption: str


@dataclasses.dataclass(frozen=True)
class Box:
    """A flow chart from one box on: what it says, and where each labelled arrow leads."""

    text: str
    arrows: tuple[tuple[str, "Box"], ...] = ()
    kind: str = "test"  # or "end", or "care" where she is examined or treated


Block = str | Picture | Box | pd.DataFrame


@dataclasses.dataclass(frozen=True)
class Section:
    """A heading and what stands under it, in order. If `folded`, the reader opens it."""

    title: str
    blocks: list[Block]
    folded: bool = False


@dataclasses.dataclass(frozen=True)
class Part:
    """One analysis' sections, and what it adds to the top of the page."""

    sections: list[Section]
    summary: dict[str, dict[str, str]] = dataclasses.field(default_factory=dict)  # heading, strategy -> text
    findings: list[str] = dataclasses.field(default_factory=list)  # its answer, in a plain sentence or two
    notes: list[str] = dataclasses.field(default_factory=list)  # what a reader must be warned of
    falls: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)  # outcome -> each strategy's
    lead: Picture | None = None  # to open the report with
    advice: list[str] = dataclasses.field(
        default_factory=list
    )  # for the terminal: what to change, by its key

    def charts(self) -> list[Chart]:
        """Those of its pictures."""
        blocks = [self.lead, *(block for section in self.sections for block in section.blocks)]
        return [x.chart for x in blocks if isinstance(x, Picture)]


def colours_of(results: Results) -> dict[str, str]:
    """Each strategy's colour in every picture."""
    return {NO_VACCINATION: GREY, **colours(results.strategies)}

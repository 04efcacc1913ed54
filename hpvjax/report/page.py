"""A whole run: its tables, and the page that shows them."""

import base64
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from ..io.folder import REPORT, versions
from ..io.tables import to_csv
from ..plots.chart import Chart
from ..scenario.results import Results
from .assumptions import assumptions
from .burden import national
from .cancer import cancer
from .comparison import comparison
from .country import country
from .disease import own_disease
from .economics import economics
from .infection import herd_and_elimination, infection
from .infection_pictures import answer
from .network import network
from .parts import Box, Part, Picture
from .policy import best_policy
from .text import as_sentence
from .world import world

Images = Callable[[Chart], list[str]]
_DASHES = {"--": "5 3", ":": "1.5 2.5"}


class Report(NamedTuple):
    """The text of each file by its name, and the headline figures with a column for each strategy."""

    files: dict[str, str]
    summary: pd.DataFrame


# The parts that present each analysis
_PARTS = {
    "comparison": [comparison],
    "infection": [infection],
    "network": [network],
    "herd": [herd_and_elimination, own_disease],
    "cancer": [cancer],
    "burden": [national],
    "economics": [economics],
    "country": [country],
    "policy": [best_policy],
    "world": [world],
}


def parts_of(results: Results, analysis: str) -> list[Part]:
    """The parts of the report that one finished analysis gives."""
    return [part(results) for part in _PARTS[analysis]]


def _of_countries(results: Results, images: Images) -> Report:
    part, scenario = world(results), results.scenario
    summary = pd.DataFrame.from_dict(part.summary, orient="index")[results.strategies]
    note = f"What is averted, and the further doses, are against “{scenario.comparator}”."
    cautions = [*scenario.caveats, *map(as_sentence, scenario.warnings)]
    shown = summary.fillna("–").reset_index(names="")
    return pages_of(
        results.file,
        results.tables,
        [part],
        part.lead,
        shown,
        note,
        "hpvjax run scenario.toml",
        cautions,
        images,
    )


def report_of(results: Results, images: Images = Chart.images) -> Report:
    """The files of a scenario that has run."""
    if results.scenario.countries:
        return _of_countries(results, images)
    first = (
        ("burden", "economics", "country", "policy") if results.scenario.is_national else ()
    )  # they are then the answer
    order = sorted(results.done, key=lambda analysis: analysis not in ("comparison", *first))
    parts = [*(part for analysis in order for part in parts_of(results, analysis)), assumptions(results)]
    headlines = {heading: cells for part in parts for heading, cells in part.summary.items()}
    summary = (
        pd.DataFrame.from_dict(headlines, orient="index")[results.strategies]
        .fillna("–")
        .reset_index(names="")
    )
    note = "Each figure is against no vaccination, unless it says otherwise."
    if results.file.draws:
        note += " Brackets hold the spread over parameter draws, "
        note += "which leaves out uncertainty about the model itself."
    if results.scenario.others:  # the comparison is the answer, and one model's findings come after it
        parts[1:] = [Part(x.sections, notes=x.findings + x.notes) for x in parts[1:]]
    falls = {outcome: rows for part in parts for outcome, rows in part.falls.items()}
    lead = next((part.lead for part in parts if part.lead), None) or answer(results, falls)
    if first and not results.scenario.others:  # and so do those on infection and on one cohort
        rest = sum(len(_PARTS[x]) for x in order if x in ("comparison", *first))
        parts[rest:] = [Part(x.sections, notes=x.findings + x.notes) for x in parts[rest:]]
    cautions = [*results.scenario.caveats, *map(as_sentence, results.scenario.warnings)]
    return pages_of(
        results.file, results.tables, parts, lead, summary, note, "hpvjax run scenario.toml", cautions, images
    )


def pages_of(
    file: Any,
    tables: dict[str, pd.DataFrame],
    parts: list[Part],
    lead: Picture | None,
    summary: pd.DataFrame,
    note: str,
    command: str,
    cautions: Sequence[str] = (),
    images: Images = Chart.images,
) -> Report:
    """The tables, and the parts' page, which opens with their findings and the `lead`.

    `file` has the title and the seed, and `command` runs it again. The `cautions` stand with the findings.
    """
    files = {f"{name}.csv": to_csv(table) for name, table in tables.items()}
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.tests["picture"] = lambda block: isinstance(block, Picture)
    pages.tests["flow_chart"] = lambda block: isinstance(block, Box)
    pages.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    files[REPORT] = pages.get_template("page.html").render(
        file=file,
        images=images,
        lead=lead,
        cautions=cautions,
        dashes=_DASHES,
        note=note,
        command=command,
        parts=parts,
        sections=sorted((x for part in parts for x in part.sections), key=lambda x: x.folded),
        summary=summary,
        tables=list(files),
        versions=versions(),
    )
    return Report(files, summary)

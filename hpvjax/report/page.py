"""A whole run: every part's tables, and the page that shows them."""

import base64
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from ..io.folder import REPORT, versions
from ..io.scenario import Scenario
from ..io.tables import to_csv
from .assumptions import assumptions
from .cancer import cancer
from .comparison import comparison
from .disease import own_disease
from .economics import economics
from .infection import herd_and_elimination, infection
from .infection_pictures import answer
from .network import network
from .network_study import NetworkStudy, study_of
from .parts import Part, Picture
from .policy import best_policy
from .study import Study

_DASHES = {"--": "5 3", ":": "1.5 2.5"}


class Report(NamedTuple):
    """The text of each file by its name, and the headline figures with a column for each strategy."""

    files: dict[str, str]
    summary: pd.DataFrame


def _parts(study: Study) -> Iterator[Part]:
    yield comparison(study)
    yield (infections := infection(study))
    if isinstance(study, NetworkStudy):
        yield network(study)
    else:
        yield herd_and_elimination(study, infections.tables["long_run"])
        yield own_disease(study, infections.tables["long_run"], infections.tables["by_year"])
        yield from (part(study) for part in (cancer, economics, best_policy))
    yield assumptions(study)


def make_report(
    scenario: Scenario,
    announce: Callable[[str], None] = lambda _: None,
    found: Callable[[str], None] = lambda _: None,
) -> Report:
    """Run a scenario, telling `announce` of each stage and `found` of each finding as it comes."""
    study, parts = study_of(scenario, announce), []
    for part in _parts(study):
        parts.append(part)
        for finding in part.findings:
            found(finding)
    announce("Writing")
    headlines = {heading: cells for part in parts for heading, cells in part.summary.items()}
    summary = pd.DataFrame.from_dict(headlines, orient="index").fillna("–").reset_index(names="")
    note = "Each figure is against no vaccination, unless it says otherwise."
    if scenario.file.draws:
        note += " Brackets hold the spread over parameter draws, "
        note += "which leaves out uncertainty about the model itself."
    if scenario.others:  # the comparison is the answer, and one model's findings come after it
        parts[1:] = [Part(x.tables, x.sections, notes=x.findings + x.notes) for x in parts[1:]]
    falls = {outcome: rows for part in parts for outcome, rows in part.falls.items()}
    return pages_of(scenario.file, parts, answer(study, falls), summary, note, "hpvjax run scenario.toml")


def pages_of(
    file: Any, parts: list[Part], lead: Picture | None, summary: pd.DataFrame, note: str, command: str
) -> Report:
    """The parts' tables, and their page, which opens with their findings and the `lead`.

    `file` has the title and the seed, and `command` runs it again.
    """
    files = {f"{name}.csv": to_csv(table) for part in parts for name, table in part.tables.items()}
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.tests["picture"] = lambda block: isinstance(block, Picture)
    pages.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    files[REPORT] = pages.get_template("page.html").render(
        file=file,
        lead=lead,
        dashes=_DASHES,
        note=note,
        command=command,
        parts=parts,
        summary=summary,
        tables=list(files),
        versions=versions(),
    )
    return Report(files, summary)

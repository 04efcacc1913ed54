"""A whole run: every part's tables, and the page that shows them."""

import base64
from collections.abc import Callable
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
from .economics import economics
from .infection import infection
from .network import network
from .network_study import NetworkStudy, study_of
from .policy import best_policy
from .study import Part, Picture, Study

PARTS: list[Callable[[Study], Part]] = [comparison, infection, cancer, economics, best_policy, assumptions]
NETWORK_PARTS: list[Callable[[Study], Part]] = [comparison, network, assumptions]


class Report(NamedTuple):
    """The text of each file by its name, and the headline figures with a column for each strategy."""

    files: dict[str, str]
    summary: pd.DataFrame


def make_report(scenario: Scenario, announce: Callable[[str], None] = lambda _: None) -> Report:
    """Run a scenario, telling `announce` of each stage."""
    study = study_of(scenario, announce)
    parts = [part(study) for part in (NETWORK_PARTS if isinstance(study, NetworkStudy) else PARTS)]
    announce("Writing")
    headlines = {heading: cells for part in parts for heading, cells in part.summary.items()}
    summary = pd.DataFrame.from_dict(headlines, orient="index").fillna("–").reset_index(names="")
    note = "Each figure is against no vaccination."
    if scenario.file.draws:
        note += " Brackets hold the spread over parameter draws, "
        note += "which leaves out uncertainty about the model itself."
    return pages_of(scenario.file, parts, summary, note, "hpvjax run scenario.toml")


def pages_of(file: Any, parts: list[Part], summary: pd.DataFrame, note: str, command: str) -> Report:
    """The parts' tables and their page. `file` has the title and the seed, and `command` runs it again."""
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
        note=note,
        command=command,
        parts=parts,
        summary=summary,
        tables=list(files),
        versions=versions(),
    )
    return Report(files, summary)

"""Tables in Markdown, and the parts of the manual that a command writes."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def _row(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def print_row(*cells: str) -> None:
    print(_row(cells), flush=True)


def table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join([_row(headings), "|" + "---|" * len(headings), *map(_row, rows)])


def fill(page: str, name: str, text: str) -> None:
    """Replace what stands in a page between the comments `begin NAME` and `end NAME`."""
    path, pattern = DOCS / page, f"(?s)(<!-- begin {name} -->\n).*?(<!-- end {name} -->)"
    filled, places = re.subn(pattern, lambda x: f"{x[1]}\n{text}\n\n{x[2]}", path.read_text("utf-8"))
    if places != 1:
        raise SystemExit(f"{path} must have one place for {name}")
    path.write_text(filled, "utf-8")

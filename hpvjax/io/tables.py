"""Delimited text tables, read as people save them and written so that spreadsheets show them as they are."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError, unknown
from .files import PathLike, read_text

if TYPE_CHECKING:
    import pandas as pd

_MISSING = ("", "na", "n/a")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[., '])\d{3}((?P=mark)\d{3})*")
_SEXES = dict.fromkeys(("female", "females", "f", "women", "woman", "girls"), "female")
_SEXES |= dict.fromkeys(("male", "males", "m", "men", "man", "boys"), "male")


class Row(NamedTuple):
    """A row's cells that are not empty, by column, and its line in the file."""

    line: int
    cells: dict[str, str]


def clean(text: str) -> str:
    """Text without stray spaces, invisible marks or typographic variants."""
    return " ".join(re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", text)).split())


def as_name(text: str) -> str:
    """A heading or a label in lower case with underscores."""
    return re.sub(r"[\s_-]+", "_", clean(text).lower())


def sex_of(text: str) -> str:
    """A cell as "female" or "male"."""
    if as_name(text) not in _SEXES:
        raise unknown("sex", text, ("female", "male"))
    return _SEXES[as_name(text)]


def read_table(path: PathLike, required: Collection[str], optional: Collection[str]) -> list[Row]:
    """The rows under the first line that looks like the header. Lines that start with # are comments."""
    text, known = read_text(path), [*required, *optional]
    best: tuple[int, int, list[tuple[int, list[str]]]] = (0, 0, [])
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [clean(cell) for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}") from None
        lines = [(line, cells) for line, cells in lines if any(cells) and not cells[0].startswith("#")]
        for index, (_, cells) in enumerate(lines[:20]):
            matches = len({as_name(cell) for cell in cells} & set(known))
            best = max(best, (matches, -index, lines[index:]), key=lambda found: found[:2])
    if not best[0]:
        raise InputError(f"{path}: has no header row; it needs the columns {', '.join(required)}")
    (header_line, header), *body = best[2]
    names = [as_name(cell) for cell in header]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{path}, row {header_line}: the column {name} appears twice")
        # Columns for notes are welcome, but a misspelt one would silently lose its data.
        if name not in known and "did you mean" in str(problem := unknown("column", name, known, cutoff=0.8)):
            raise InputError(f"{path}, row {header_line}: {problem}")
    if missing := [name for name in required if name not in names]:
        raise InputError(f"{path}, row {header_line}: the column {missing[0]} is missing")
    rows = []
    for line, cells in body:
        if [as_name(cell) for cell in cells] == names:
            continue
        if any(cells[max(i for i, name in enumerate(names) if name) + 1 :]):
            raise InputError(
                f"{path}, row {line}: has more cells than the header; is a decimal comma unquoted?"
            )
        pairs = zip(names, cells, strict=False)
        rows.append(
            Row(line, {name: cell for name, cell in pairs if name in known and cell.lower() not in _MISSING})
        )
    if not rows:
        raise InputError(f"{path}: has a header but no rows")
    return rows


def number(column: str, text: str, *, count: bool = False) -> float:
    """A cell as a number, with a decimal point or comma, or as a percentage.

    In a `count`, 1,234 and 1.234 may mean either a thousand and more or one and a bit, and are refused.
    """
    digits = text.removesuffix("%").strip().replace("\u2212", "-")
    if grouped := _GROUPED.fullmatch(digits):
        if grouped["mark"] in " '" or digits.count(grouped["mark"]) > 1:
            digits = digits.replace(grouped["mark"], "")
        elif count:
            raise InputError(f"{column} is {text!r}, which is ambiguous; write it without a thousands mark")
    digits = digits.replace(",", ".")
    if not _NUMBER.fullmatch(digits) or not math.isfinite(float(digits)):
        raise InputError(f"{column} is {text!r}, which is not a number")
    return float(digits) / 100 if text.endswith("%") else float(digits)


def to_csv(frame: "pd.DataFrame") -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: object) -> object:
        return (
            f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else cell
        )

    safe = frame.rename(columns=as_text)
    for column in safe.columns:
        if safe[column].dtype.kind not in "iufb":
            safe[column] = safe[column].map({cell: as_text(cell) for cell in safe[column].unique()})
    return safe.to_csv(index=False, float_format="%.6g", lineterminator="\n")

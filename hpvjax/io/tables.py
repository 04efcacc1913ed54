"""Tables, read as people save them and written so that spreadsheets show them as they are."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from ..core.errors import InputError, located, unknown
from .cells import SEXES, as_name, is_band, is_date
from .files import PathLike
from .marks import decimal_marks, settled
from .selection import group_of, require_one_country, selected, without_totals
from .sheets import Grid, Lines, read_grids

if TYPE_CHECKING:
    import pandas as pd

_MISSING = ("", "na", "n/a", "#n/a", "null", "-")
_SYNONYMS = {
    "age": ("ages", "age_group", "agegroup", "agegrp", "age_band", "age_range", "leeftijd", "lftd"),
    "sex": ("gender",),
    "hpv": ("genotype", "hpv_type", "type"),
}
_UNIT = re.compile(
    r"_?[(\[]?(?:(?P<percent>%)|(?:per|/)_?(?P<per>10(?:[_,.]?0)*)|years)[)\]]$|_?(?P<bare>%)$"
)
_PER = re.compile(r"(?:_per_|/)(?P<per>10(?:[_,.]?0)*)$")
_PREFIXED = re.compile(  # a band of age across the header, after a word that only says what the table is of
    r"(?:persons|people|pop|population|cases|age[ds]?|deaths_per_py|mx|rate)_?"
    r"(?P<first>\d{1,3})(?:_(?:to_)?(?P<last>\d{1,3})|_?(?:plus|\+))"
)
_YEAR = r"(19|2[01])\d\d"
_FOOTNOTE = re.compile(r"(source|note|footnote|bron)s?\b|[*†©]", re.IGNORECASE)
_AXES = ("age", "age_from", "age_to", "sex", "year", "class", "per")
_TITLE_ROWS = 20


class Row(NamedTuple):
    """A row's cells that are not empty, by column, and where it is: its line, and in a wide table more."""

    line: str
    cells: dict[str, str]


class _Heading(NamedTuple):
    text: str
    name: str
    percent: bool
    per: str | None


def _headings(
    cells: list[str], known: Collection[str], synonyms: Mapping[str, Collection[str]]
) -> list[_Heading]:
    """A heading may carry a unit, as in "value (%)" and "rate per 1000"."""
    headings = []
    for text in cells:
        name = re.sub(r"^(\d+)[.,]0+$", r"\1", as_name(text))
        if name not in known and (band := _PREFIXED.fullmatch(name)):
            text = f"{band['first']}-{band['last']}" if band["last"] else f"{band['first']}+"
            name = as_name(text)
        unit = None if name in known else _UNIT.search(name) or _PER.search(name)
        found = unit.groupdict() if unit else {}
        per = found.get("per") and re.sub(r"\D", "", found["per"])
        percent = bool(found.get("percent") or found.get("bare"))
        headings.append(_Heading(text, name[: unit.start()] if unit else name, percent, per))
    for name in set(known) - {x.name for x in headings}:
        first = next((i for i, x in enumerate(headings) if x.name in synonyms.get(name, ())), None)
        if first is not None and headings[first].name not in known:
            headings[first] = headings[first]._replace(name=name)
    return headings


def _is_numeric(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[-+]?[\d.,' ]*\d(e[-+]?\d+)?%?|", cell, re.IGNORECASE) for cell in cells)


def _find_header(
    path: PathLike, known: Collection[str], synonyms: Mapping[str, Collection[str]], lone: bool
) -> Grid | None:
    """The table, from the line that is most like a header."""

    def score(grid: Grid, index: int) -> tuple[int, bool, int]:
        cells, below = grid.lines[index][1], [cells for _, cells in grid.lines[index + 1 : index + 101]]
        headings = _headings(cells, known, synonyms)
        points = 2 * len({x.name for x in headings} & set(known))
        if "value" in known:
            bands, sexes = (
                sum(is_band(x.text) for x in headings),
                {SEXES.get(as_name(cell)) for cell in cells},
            )
            points += 2 * bands * (bands > 1) + 4 * ({"female", "male"} <= sexes)
        if lone and not points and below and sum(map(bool, cells)) == 1:
            points = int(not _is_numeric(cells) and _is_numeric(below[0]))
        return points, all(not any(row[len(cells) :]) for row in below), -index

    found = []
    for grid in read_grids(path):
        scores = [score(grid, index) for index in range(min(len(grid.lines), _TITLE_ROWS))]
        found.append((max(scores, key=lambda x: (x[0], x[2]), default=(0, False, 0)), grid))
    (points, _, index), grid = max(found, key=lambda x: x[0], default=((0, False, 0), Grid(None, [])))
    rivals = [x.sheet for own, x in found if x.sheet and 2 * own[0] > points]
    if points and len(rivals) > 1:
        raise InputError(
            f"{path}: has tables in the sheets {', '.join(map(repr, rivals))}; "
            f"name one, as in {path}#{rivals[0]}"
        )
    return grid._replace(lines=grid.lines[-index:]) if points else None


def _across(headings: list[_Heading], known: Collection[str]) -> tuple[str, list[int]]:
    """The column whose entries stand across the header of a wide table, and their places."""
    names = [x.name for x in headings]

    def places(pattern: str) -> list[int]:
        return [i for i, name in enumerate(names) if re.fullmatch(pattern, name) and name not in known]

    if "value" not in known or "value" in names:
        return "", []
    bands, numbers = (
        [i for i, x in enumerate(headings) if is_band(x.text) or is_date(x.text)],
        places(r"\d{1,3}"),
    )
    if "age" in known and (len(bands) > 1 or (len(numbers) > 2 and "age" not in names)):
        return "age", sorted(bands + numbers)
    for column, own in (("sex", places("|".join(SEXES))), ("year", places(_YEAR))):
        if own and column in known and column not in names:
            return column, own
    return "", []


def _cells(headings: list[_Heading], texts: list[str], known: Collection[str]) -> dict[str, str]:
    cells = {}
    for heading, text in zip(headings, texts, strict=False):
        if heading.name in known and text.lower() not in _MISSING:
            cells[heading.name] = f"{text.removesuffix('%')}%" if heading.percent else text
            cells |= {"per": heading.per} if heading.per else {}
        elif text and (group := group_of(heading.name)):
            cells.setdefault(group, text)
    return cells


def _long(
    headings: list[_Heading], body: Lines, known: Collection[str], synonyms: Mapping[str, Collection[str]]
) -> Iterator[Row]:
    """One row for each observation, whichever way the table is laid out."""
    column, places = _across(headings, known)
    if not column or not body:
        yield from (Row(str(line), _cells(headings, cells, known)) for line, cells in body)
        return
    for side in set(range(len(headings))) - set(places):
        labels = _headings([cells[side] for _, cells in body], known, synonyms)
        if any(label.name in known for label in labels):  # the columns stand down the side
            for (line, _), label in zip(body, labels, strict=True):
                if label.name not in known:
                    raise InputError(f"row {line}: {unknown('label', label.text, known)}")
            if len({label.name for label in labels}) < len(labels):
                raise InputError("has a label twice down its side; give each observation a row of its own")
            for i in places:
                own = _cells(labels, [cells[i] for _, cells in body], known) | {column: headings[i].text}
                yield Row(f"{body[0][0]}, column {headings[i].text}", own)
            return
    for line, cells in body:
        for i in places:
            value = _cells([headings[i]._replace(name="value")], [cells[i]], known)
            own = _cells(headings, cells, known) | value | {column: headings[i].text}
            yield Row(f"{line}, column {headings[i].text}", own)


def _with_lone_value(headings: list[_Heading], body: Lines, known: Collection[str]) -> list[_Heading]:
    """If no known column holds the values, they are in the only other column of numbers."""
    names = [x.name for x in headings]
    if _across(headings, known)[0] or set(names) & (set(known) - set(_AXES)):
        return headings
    others = [i for i, name in enumerate(names) if name and name not in known]
    if len(others) > 1:
        others = [i for i in others if any(x[i] and _is_numeric([x[i]]) for _, x in body)]
    return [x._replace(name="value") if [i] == others else x for i, x in enumerate(headings)]


def _unmarked(
    rows: list[Row], of_file: set[str], delimiter: str, counts: Collection[str], amounts: Collection[str]
) -> list[Row]:
    for column in {*counts, *amounts}:
        own = [cells for _, cells in rows if column in cells]
        plain = settled([x[column] for x in own], of_file, delimiter, whole=column in counts)
        for cells in own:
            cells[column] = plain.get(cells[column], cells[column])
    return rows


def read_table(
    path: PathLike,
    required: Collection[str],
    optional: Collection[str],
    synonyms: Mapping[str, Collection[str]] | None = None,
    *,
    lone: bool = False,
    whole: bool = False,
    one_country: bool = False,
    counts: Collection[str] = (),
    amounts: Collection[str] = (),
) -> list[Row]:
    """The rows of a CSV, TSV or xlsx file, under the line that is most like its header.

    If "value" is among the columns, ages, sexes or years may stand across the header with values under them.
    With `lone`, a single column of numbers is the value, whatever its name. If every column counts, `whole`
    refuses an empty one, and one of numbers with an unknown name.

    In the columns of `counts` of people, and of `amounts` that may have fractions, a cell such as 1,234 is
    respelt if the table shows what it means. A row's country and HIV status are its cells country and hiv.
    """
    known, synonyms = dict.fromkeys([*required, *optional]), _SYNONYMS | dict(synonyms or {})
    if not (grid := _find_header(path, known, synonyms, lone)):
        raise InputError(f"{path}: has no header row; it needs columns such as {', '.join(list(known)[:6])}")
    (header_line, header), *rest = grid.lines
    headings, place = _headings(header, known, synonyms), f"{path}, row {header_line}"
    names = [x.name for x in headings]
    for text, name, *_ in (x for x in headings if x.name):
        if names.count(name) > 1:
            raise InputError(f"{place}: the column {name} appears twice")
        # Columns for notes are welcome, but a misspelt one would silently lose its data.
        if name not in known and "did you mean" in str(problem := unknown("column", name, known, cutoff=0.8)):
            raise InputError(f"{place}: {str(problem).replace(repr(name), repr(text), 1)}")
    while rest and sum(map(bool, rest[-1][1])) == 1 and _FOOTNOTE.match("".join(rest[-1][1])):
        rest.pop()
    body = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in rest]
    again = list(map(as_name, header))
    body = [x for x in body if as_name(x[1][0]) != again[0] or list(map(as_name, x[1])) != again]
    years = [word for word in grid.words if word in names and re.fullmatch(_YEAR, word)]  # across the header
    with located(path):
        body = selected(names, body, [word for word in grid.words if word not in years]) if body else body
    body = without_totals(names, body)
    if one_country:
        require_one_country(path, names, body)
    for i, name in enumerate(names if whole else []):
        if name in known and body and not any(cells[i] for _, cells in body):
            raise InputError(f"{place}: the column {header[i]!r} is empty")
        if name and name not in known and body and body[0][1][i] and _is_numeric([body[0][1][i]]):
            raise InputError(f"{place}: the column {header[i]!r} has numbers and an unknown name")
    headings = _with_lone_value(headings, body, known) if lone else headings
    names, wide = [x.name for x in headings], _across(headings, known)[0]
    if missing := [name for name in required if name not in (*names, *((wide, "value") if wide else ()))]:
        raise InputError(f"{place}: the column {missing[0]} is missing")
    if per := next((x for x in headings if x.per and x.name in known and "per" not in known), None):
        raise InputError(
            f"{place}: the column {per.text!r} must hold plain numbers, and not be per {per.per}"
        )
    for line, cells in body:
        if any(cells[max(i for i, name in enumerate(names) if name) + 1 :]):
            raise InputError(
                f"{path}, row {line}: has more cells than the header; is a decimal comma unquoted?"
            )
    with located(path):
        rows = [
            x for x in _long(headings, body, known, synonyms) if not years or x.cells.get("year") in years
        ]
    if not rows:
        raise InputError(f"{path}: has a header but no rows")
    if whole:
        rows = [Row(line, {x: text for x, text in cells.items() if x in known}) for line, cells in rows]
        amounts = [name for name in names if name in known]
    numeric = [i for i, name in enumerate(names) if name not in ("hpv", "genotype")]  # not 16,18
    of_file = decimal_marks({cells[i] for _, cells in body for i in numeric})
    return _unmarked(rows, of_file, grid.delimiter, counts, amounts)


def to_csv(frame: "pd.DataFrame") -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Excel needs a byte-order mark to read UTF-8. Plain ASCII gets none, since some readers trip on it.
    """

    def as_text(cell: object) -> object:
        return (
            f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else cell
        )

    safe = frame.rename(columns=as_text)
    for column in safe.columns:
        if safe[column].dtype.kind not in "iufb":
            safe[column] = safe[column].map({cell: as_text(cell) for cell in safe[column].unique()})
        elif safe[column].dtype in ("float32", "float64"):  # pandas takes three times as long
            safe[column] = [f"{x:.6g}" if x == x else "" for x in safe[column].tolist()]
    text = safe.to_csv(index=False, float_format="%.6g", lineterminator="\n")
    return text if text.isascii() else f"\ufeff{text}"

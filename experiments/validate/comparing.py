"""A published figure beside ours."""

from collections.abc import Iterable
from typing import NamedTuple

from experiments.markdown import table

FITTED, PREDICTED = "fitted", "predicted"


class Comparison(NamedTuple):
    """A row of the validation page."""

    figure: str
    kind: str
    hpvjax: str
    published: str
    misses: bool = False

    @property
    def marked(self) -> str:
        return f"**{self.hpvjax}**" if self.misses else self.hpvjax


def beside(
    figure: str,
    kind: str,
    ours: float,
    published: float | None,
    interval: tuple[float, float] | None = None,
    *,
    form: str = "{:.3g}",
    spread: str = "",
    within: float | None = None,
) -> Comparison:
    """Ours misses if it is outside the `interval`, or else off by more than `within`, by default a fifth."""
    theirs = [] if published is None else [form.format(published)]
    if interval:
        theirs.append(("({})" if theirs else "{}").format(" to ".join(map(form.format, interval))))
    else:
        assert published is not None
        allowed = abs(published) / 5 if within is None else within
        interval = published - allowed, published + allowed
    text = f"{form.format(float(ours))} {spread}".strip()
    return Comparison(figure, kind, text, " ".join(theirs), not interval[0] <= ours <= interval[1])


def compared(what: str, rows: Iterable[Comparison], source: str = "Published") -> str:
    """A table, with each miss in bold."""
    cells = ((x.figure, x.kind, x.marked, x.published) for x in rows)
    return table((what, "Kind", "hpvjax", source), cells)


def require(rows: Iterable[Comparison]) -> None:
    """Stop if a comparison that has always held no longer does."""
    if missed := [x for x in rows if x.misses]:
        raise SystemExit(compared("Past its limit", missed))

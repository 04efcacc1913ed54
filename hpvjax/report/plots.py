"""The look of every plot in a report."""

import contextlib
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..prevention.vaccination import NO_VACCINATION
from .study import Picture

# Okabe and Ito's palette, then Tol's muted one: both are made for colour-blind readers.
_PALETTE: tuple[str, ...] = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_PALETTE += ("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733")
_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "hpvjax",
    "text.parse_math": False,  # a strategy's name may hold dollar signs
}


def colours(strategies: Iterable[str]) -> dict[str, str]:
    """A colour for each strategy, and grey for no vaccination."""
    return {NO_VACCINATION: "#555555", **dict(zip(strategies, _PALETTE, strict=False))}


@contextlib.contextmanager
def figure(width: float, height: float) -> Iterator[Figure]:
    """A figure of this many inches, to draw and turn into a `picture` within the block."""
    with mpl.rc_context(_STYLE):
        yield Figure(figsize=(width, height))


def legend(drawn: Figure, entries: Sequence[tuple[str, dict[str, Any]]]) -> float:
    """Put (label, line style) pairs above the axes. Gives the share of the height that is left for those."""
    labels = [label if len(label) <= 40 else f"{label[:39]}…" for label, _ in entries]
    columns = min(len(entries), max(2, 110 // (max(map(len, labels)) + 8)))
    drawn.legend([Line2D([], [], **style) for _, style in entries], labels, loc="upper center", ncols=columns)
    return 1 - (0.4 + 0.18 * -(-len(entries) // columns)) / drawn.get_figheight()


def picture(drawn: Figure, caption: str) -> Picture:
    """The finished figure."""
    text = io.StringIO()
    drawn.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(text.getvalue(), caption)

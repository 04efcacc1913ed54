"""Checks that every plot and every table which a user sees must pass."""

from pathlib import Path

import matplotlib.pyplot as plt


def drawn(figure):
    """The figure, after drawing it and checking that every axis says what it holds."""
    figure.draw_without_rendering()
    for axis in figure.axes:
        assert axis.get_xlabel()
        assert axis.get_ylabel() or axis.get_title() or axis.get_yticklabels()[0].get_text()[0].isalpha()
    plt.close(figure)
    return figure


def lines_of(figure):
    """The heights of each line in the first panel."""
    return [line.get_ydata() for line in figure.axes[0].lines]


def assert_released_columns(command, files):
    """`files` is a command's folder, or the text of its files by name."""
    pinned = [x.split() for x in Path(__file__).with_name("columns.txt").read_text("utf-8").splitlines()]
    assert command in {x[0] for x in pinned}
    for _, name, *columns in (x for x in pinned if x[0] == command):
        text = (files / name).read_text("utf-8") if isinstance(files, Path) else files[name]
        assert set(columns) <= set(text.splitlines()[0].split(",")), name

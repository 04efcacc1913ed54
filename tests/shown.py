"""Checks that every plot of a result must pass."""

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

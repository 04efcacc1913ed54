"""The picture of a fit to ages at debut."""

from ..calibration.debut import PIECEWISE, DebutFit
from . import plots
from .study import Picture


def debut_picture(fit: DebutFit) -> Picture:
    """The rate of debut and the share who have begun, for each sex and hazard."""
    table = fit.by_age()
    colours = plots.colours(table.hazard.unique()) | {PIECEWISE: "black"}
    with plots.figure(8.5, 5.6) as figure:
        axes = figure.subplots(2, len(fit.estimates), sharex=True, sharey="row", squeeze=False)
        for (above, below), (sex, rows) in zip(axes.T, table.groupby("sex"), strict=True):
            for hazard, x in rows.groupby("hazard"):
                style = "o" if hazard == PIECEWISE else "-"
                above.plot(x.age + 0.5, x.rate, style, color=colours[str(hazard)], markersize=3)
                below.plot(x.age + 1, 100 * x.begun, style, color=colours[str(hazard)], markersize=3)
            above.set_title(str(sex).capitalize())
            below.set(xlabel="Age in years", ylim=(0, 102))
        axes[0, 0].set(
            ylabel="Debuts per year without one", ylim=(0, 1.5 * table.rate[table.begun < 0.95].max())
        )
        axes[1, 0].set_ylabel("Have made their debut, %")
        dots = {"marker": "o", "linestyle": "", "markersize": 3}
        entries = [
            (name.capitalize(), {"color": colours[name]} | (dots if name == PIECEWISE else {}))
            for name in table.hazard.unique()
        ]
        figure.subplots_adjust(0.08, 0.09, 0.98, plots.legend(figure, entries), 0.08, 0.1)
        return plots.picture(figure, "Hazards of sexual debut, fitted to the survey.")

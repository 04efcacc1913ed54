"""The report on a sweep."""

import textwrap

import numpy as np
import pandas as pd

from ..io.sweep import SweepJob
from ..sensitivity.program import OK
from ..sensitivity.result import Sweep
from . import plots
from .page import Report, pages_of
from .study import Part, Picture, Section

_SHOWN, _PANELS, _POINTS = 15, 6, 400
_BLUE, _ORANGE = "#0072B2", "#E69F00"
# method -> its title, its axis, and the indices to draw; the first ranks the parameters
_METHODS = {
    "sobol": (
        "Sobol indices",
        "Share of the variance",
        {"total": "With interactions", "first_order": "Alone"},
    ),
    "morris": (
        "Morris's elementary effects",
        "Change in the output over the parameter's range",
        {"mu_star": "Mean size (μ*)", "sigma": "Standard deviation (σ)"},
    ),
    "prcc": ("Partial rank correlations", "Correlation, from −1 to 1", {"prcc": "Partial rank correlation"}),
    "derivatives": (
        "Derivative-based screening",
        "Upper bound on the share of the variance",
        {"total_bound": "Bound on the total index"},
    ),
}
_FAULTS = {"not_converged": "did not converge", "not_finite": "gave an undefined value", "error": "failed"}


def _ranked(rows: pd.DataFrame, method: str) -> list[str]:
    lead = rows[rows["index"] == next(iter(_METHODS[method][2]))]
    return list(lead.sort_values("value", key=np.abs, ascending=False).parameter)


def _bars(rows: pd.DataFrame, method: str, output: str) -> Picture:
    (title, unit, drawn), ranked = _METHODS[method], _ranked(rows, method)
    names, height = ranked[:_SHOWN], 0.8 / len(drawn)
    with plots.figure(8.5, 1.2 + 0.17 * (1 + len(drawn)) * len(names)) as figure:
        figure.set_layout_engine("constrained")
        axis = figure.subplots()
        for i, ((index, label), colour) in enumerate(zip(drawn.items(), (_BLUE, _ORANGE), strict=False)):
            x = rows[rows["index"] == index].set_index("parameter").loc[names]
            places = np.arange(len(names)) - 0.4 + height * (i + 0.5)
            axis.barh(places, x.value, height, color=colour, label=label)
            axis.hlines(places, x.lower, x.upper, "black", linewidth=1)
        axis.axvline(0, color="black", linewidth=0.8)
        axis.set_yticks(range(len(names)), names)
        axis.set(xlabel=unit, ylim=(len(names) - 0.4, -0.6))
        figure.legend(loc="outside upper center", ncols=len(drawn))
        rest = f" The {len(ranked) - len(names)} smaller ones are in indices.csv." * (
            len(ranked) > len(names)
        )
        return plots.picture(figure, f"{title} of {output}, with 95% intervals.{rest}")


def _scatter(rows: pd.DataFrame, output: str, names: list[str], job: SweepJob) -> Picture:
    columns = min(len(names), 3)
    lines = -(-len(names) // columns)
    with plots.figure(8.5, 0.4 + 2.3 * lines) as figure:
        figure.set_layout_engine("constrained")
        axes = figure.subplots(lines, columns, sharey=True, squeeze=False)
        for axis, name in zip(axes.flat, names, strict=False):
            axis.plot(rows[name], rows[output], ".", color=_BLUE, markersize=4, alpha=0.6)
            axis.set_xlabel(name + " (factor)" * (name in job.samples.relative))
        for axis in axes.flat[len(names) :]:
            axis.remove()
        for axis in axes[:, 0]:
            axis.set_ylabel(textwrap.fill(job.reading.outputs[output].meaning, 30))
        return plots.picture(
            figure, f"{output} in {len(rows):,} of the runs, against its leading parameters."
        )


def _section(result: Sweep, job: SweepJob, output: str, indices: pd.DataFrame) -> tuple[Section, list[str]]:
    """An output's pictures, and in order the parameters whose influence is clearly not zero."""
    by_method = [(str(method), rows) for method, rows in indices.groupby("method", sort=False)]
    ranked = _ranked(by_method[0][1], by_method[0][0]) if by_method else []
    names = (ranked or list(job.samples.design))[:_PANELS]
    rows = result.to_frame(["status", output, *names]).query("status == @OK", local_dict={"OK": OK})
    meaning = job.reading.outputs[output].meaning
    blocks: list = [
        f"{meaning[0].upper()}{meaning[1:]}.",
        *(_bars(x, method, output) for method, x in by_method),
    ]
    if len(rows):
        blocks.append(_scatter(rows.sample(min(len(rows), _POINTS), random_state=0), output, names, job))
    if not by_method:
        return Section(output, blocks), []
    method, rows = by_method[0]
    lead = rows[rows["index"] == next(iter(_METHODS[method][2]))]
    clear = set(lead.parameter[lead.lower * lead.upper > 0])
    return Section(output, blocks), [name for name in ranked if name in clear]


def _design(job: SweepJob) -> pd.DataFrame:
    design = job.samples.design
    rows = []
    for name, values in design.items():
        given = design.distributions[name].written() if design.distributions else {}
        drawn = ", ".join(f"{key.replace('_', '-')} ({a:g}, {b:g})" for key, (a, b) in given.items())
        role = "multiplies the scenario's value" if name in job.samples.relative else "replaces it"
        rows.append(
            (name, drawn or f"from the {design.method}", f"{values.min():.4g} to {values.max():.4g}", role)
        )
    return pd.DataFrame(rows, columns=["Parameter", "Distribution", "Range in the samples", "Its value"])


def counted(result: Sweep) -> str:
    """How the runs ended, as a sentence."""
    counts = result.counts
    faults = "".join(f"; {counts[status]:,} {what}" for status, what in _FAULTS.items() if counts[status])
    return f"{counts[OK]:,} of {sum(counts.values()):,} runs succeeded{faults}."


def _amount(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def sweep_report(result: Sweep, job: SweepJob) -> tuple[Report, list[str]]:
    """The page and its tables, and the findings that open it."""
    table, sensitivity, summary = job.scenario.file.sweep, result.sensitivity(), result.summary()
    assert table is not None
    summary = summary.set_index("output").loc[list(job.reading.outputs)].reset_index()
    indices, sections, findings = sensitivity.to_frame(), [], [counted(result)]
    for output in job.reading.outputs:
        section, ranked = _section(result, job, output, indices[indices.output == output])
        sections.append(section)
        if ranked and len(job.samples.design) > 1:
            findings.append(f"{output} depends most on {', then '.join(ranked[:3])}.")
    findings += sensitivity.notes
    sections.append(Section(f"The design: {job.samples.design.method.replace('_', ' ')}", [_design(job)]))
    shown = {
        "Output": summary.output,
        "Samples": summary.samples.map("{:,}".format),
        "Mean": summary["mean"].map(_amount),
        "Median": summary["median"].map(_amount),
        "Central 95%": summary.lower.map(_amount) + " to " + summary.upper.map(_amount),
    }
    when = [f"transmission in {table.year}"] * bool(table.year) + [
        f"women born in {table.birth_year}"
    ] * bool(table.birth_year)
    note = (
        f"“{table.strategy}” against “{table.versus}” in the model “{job.scenario.name}”, "
        f"{'for ' + ' and '.join(when) if when else 'in the long run'}. "
        "The spread is that of the design alone; "
        "every other value is fixed. Each run is a row of the Parquet files in samples/."
    )
    part = Part({"summary": summary, "indices": indices}, sections, findings=findings)
    return pages_of(job.scenario.file, [part], pd.DataFrame(shown), note, "hpvjax sweep sweep.toml"), findings

"""Figures 1-12 of the supplement of Sollie et al. 2025, with the published values where it prints them."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import hpvjax as hj
from experiments.baselines import sollie_numpy as plain
from experiments.evidence.economics import CROSS_PROTECTION, TABLE_6, Analyses, case
from hpvjax.economics.inputs import AGES, BAND_WIDTH, BANDS, CANCERS, SEX_OF
from hpvjax.economics.posterior import WARTS_AGES, warts_by_age

_PLANES = ("Base case", "Waning", "QALYs", "Uptake 50%", "Uptake 70%")
_PLANES += ("Price difference €35", "Price difference €70", "International discounting")
_LOW_RISK = {0.0: ("x", "no LR types"), 0.84: ("o", "LR fall 0.84"), 1.0: ("^", "LR elimination")}


def inputs(infections: np.ndarray) -> Figure:
    """Figures 1 to 3."""
    economic = hj.economic_inputs()
    figure, ((women, men), (warts, onset)) = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
    for sex, (axis, people) in enumerate(((women, "1A. Women"), (men, "1B. Men"))):
        axis.plot(AGES + 0.5, infections[sex] / infections[sex].sum(), "k", label="HPV infection")
        axis.set(title=f"Figure {people}", xlabel="Age", ylabel="Share per year of age", ylim=(0, 0.075))
    for name, sex, cases in zip(CANCERS, SEX_OF, economic.values["cancer_cases"], strict=True):
        (women, men)[sex].plot(BANDS + 2.5, cases / cases.sum() / BAND_WIDTH, label=name.split("_")[0])
    for sex, (label, colour) in enumerate((("Women", "C3"), ("Men", "C0"))):
        warts.plot(WARTS_AGES, 1000 * warts_by_age(economic)[sex], colour, label=label)
        means = 1000 * economic.values["warts_incidence"][sex]
        warts.hlines(means, [1, 25], [25, 100], colour, ":", label=f"{label}, published mean")
    warts.set(title="Figure 2. Anogenital warts", xlabel="Age", ylabel="Episodes per 1,000 a year")
    ages = np.linspace(0.1, 100, 500)
    onset.plot(ages, plain.onset_density(economic.values, ages))
    onset.set(title="Figure 3. Onset of respiratory papillomatosis", xlabel="Age", ylabel="Density")
    for axis in (women, men, warts):
        axis.legend(loc="upper right", fontsize="small")
    return figure


def intervals(quantiles: dict[str, dict[str, np.ndarray]]) -> Figure:
    """Figure 4, with the one-way rows of Table 6 as well."""
    figure, axis = plt.subplots(figsize=(10, 10), layout="constrained")
    for i, (label, by_name) in enumerate({"Published": TABLE_6, **quantiles}.items()):
        q, colour = np.array(list(by_name.values())).T / 1000, ("k", "C1", "C0")[i]
        rows = np.arange(len(TABLE_6)) + 0.25 * (i - 1)
        axis.hlines(rows, q[0], q[4], colour, linewidth=1)
        axis.hlines(rows, q[1], q[3], colour, linewidth=4, label=label)
        axis.plot(q[2], rows, "|", color=colour, markersize=8)
    axis.axvline(0, color="lightgrey", zorder=0)
    axis.axvline(20, color="grey", linestyle="--", zorder=0)
    axis.set_yticks(range(len(TABLE_6)), TABLE_6)
    axis.set(ylim=(len(TABLE_6), -1), xlabel="€1,000 per life-year or QALY: median, 50% and 95% intervals")
    axis.set_title("Figure 4. Nonavalent against bivalent vaccination")
    axis.legend(loc="upper right")
    return figure


def planes(analyses: Analyses) -> Figure:
    """Figures 5 to 12. A short black line has the slope of a median in Table 6."""
    variants = list(itertools.product(CROSS_PROTECTION, _LOW_RISK))
    cases = {
        name: [case(name)._replace(cross_protection=c, low_risk_fall=f) for c, f in variants]
        for name in _PLANES
    }
    differences = analyses.differences(itertools.chain(*cases.values()))
    medians = {case(name): quantiles[2] for name, quantiles in TABLE_6.items()}
    colours = {name: f"C{i}" for name, i in zip(CROSS_PROTECTION, (0, 2, 4, 3), strict=True)}
    figure, axes = plt.subplots(3, 3, figsize=(13, 11), layout="constrained")
    for number, (name, axis) in enumerate(zip(_PLANES, axes.flat, strict=False), 5):
        for each in cases[name]:
            cost, effect = differences[each]
            style = {"color": colours[each.cross_protection], "markersize": 2.5, "alpha": 0.35}
            axis.plot(effect[:200], cost[:200] / 1e6, _LOW_RISK[each.low_risk_fall][0], **style)
            if each in medians:
                along = np.quantile(effect, [0.005, 0.995])
                axis.plot(along, medians[each] * along / 1e6, "k", linewidth=1, zorder=3)
        threshold = 50_000 if name == "International discounting" else 20_000
        axis.axline((0, 0), slope=threshold / 1e6, color="orange")
        axis.axhline(0, color="lightgrey", zorder=0)
        gained = "QALYs" if name == "QALYs" else "Life-years"
        axis.set(title=f"Figure {number}. {name}", xlabel=f"{gained} gained", ylabel="Extra cost, € million")
    entries = {f"Cross-protection: {name}": {"color": c, "linewidth": 6} for name, c in colours.items()}
    entries |= {label: {"color": "grey", "marker": m, "linestyle": ""} for m, label in _LOW_RISK.values()}
    entries |= {"Published median ICER": {"color": "k"}, "Threshold": {"color": "orange"}}
    axes.flat[-1].set_axis_off()
    handles = [Line2D([], [], **style) for style in entries.values()]
    axes.flat[-1].legend(handles, entries, loc="center", title="Nonavalent against bivalent (predicted)")
    return figure

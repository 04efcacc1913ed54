"""The published results of Sollie, Berkhof and Bogaards 2025 (supplement), and the scenarios behind them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np

import hpvjax as hj
from hpvjax.economics.analysis import analyse, describe, transmission_runs
from hpvjax.economics.inputs import TYPES
from hpvjax.economics.runs import Runs

TABLE_1_TYPES = (16, 18, 31, 33, 39, 45, 51, 52, 58)
TABLE_1 = {
    "CIN2/3, age 30": (0.5628, 0.0619, 0.1144, 0.0691, 0.0101, 0.0274, 0.0364, 0.0402, 0.0360),
    "CIN2/3, age 35+": (0.4698, 0.0807, 0.1317, 0.0665, 0.0253, 0.0233, 0.0482, 0.0569, 0.0427),
    "Cervix": (0.6550, 0.0729, 0.0335, 0.0569, 0.0131, 0.0389, 0.0136, 0.0194, 0.0131),
    "Anus": (0.8082, 0.0365, 0.0183, 0.0274, 0.0046, 0.0091, 0.0000, 0.0068, 0.0183),
    "Oropharynx": (0.8819, 0.0176, 0.0032, 0.0235, 0.0016, 0.0037, 0.0000, 0.0016, 0.0059),
    "Vulva": (0.7283, 0.0468, 0.0094, 0.0656, 0.0070, 0.0328, 0.0000, 0.0187, 0.0094),
    "Vagina": (0.5875, 0.0495, 0.0528, 0.0495, 0.0198, 0.0363, 0.0231, 0.0297, 0.0363),
    "Penis": (0.6877, 0.0150, 0.0090, 0.0300, 0.0060, 0.0270, 0.0090, 0.0150, 0.0120),
}
TABLE_2_MEANS = (19.54, 39.97, 38.26, 39.18, 37.82, 40.97, 40.33, 43.56)  # shapes and scales: in the preset

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
# The changes to the base case -> those quantiles of the ICER. LR stands for the low-risk types, 6 and 11.
TABLE_6 = {
    "Base case": (4166, 5588, 6192, 6758, 7916),
    "No LR types": (14719, 16389, 17173, 18060, 19866),
    "LR elimination": (1941, 3494, 4120, 4701, 5824),
    "No cross-protection": (-2259, -1776, -1566, -1348, -973),
    "High cross-protection": (9300, 11776, 12882, 14081, 16589),
    "Very high cross-protection": (16040, 20181, 22558, 25037, 32709),
    "QALYs": (1412, 1821, 2009, 2201, 2514),
    "Uptake 50%": (2409, 3600, 4114, 4634, 5697),
    "Uptake 70%": (10438, 11954, 12888, 13758, 15631),
    "Price difference €35": (-3484, -2346, -1830, -1321, -534),
    "Price difference €70": (13949, 16004, 16839, 17810, 19922),
    "Waning": (48995, 56057, 59499, 63788, 72315),
    "International discounting": (7614, 10209, 11297, 12362, 14565),
    "Very high cross-protection + LR elimination": (12267, 16060, 18163, 20490, 27120),
    "High cross-protection + No LR types": (25846, 29259, 31297, 33089, 37435),
    "QALYs + Very high cross-protection": (3485, 4030, 4322, 4598, 5125),
    "Uptake 50% + Very high cross-protection": (11046, 14075, 15801, 17853, 22452),
    "Uptake 70% + No LR types": (21785, 24010, 25438, 26756, 29551),
    "Uptake 70% + High cross-protection": (24322, 28514, 31069, 33913, 41720),
    "Price difference €35 + Very high cross-protection": (1919, 4507, 5750, 7163, 10044),
    "Price difference €70 + No LR types": (24041, 26637, 27944, 29225, 32369),
    "Price difference €70 + High cross-protection": (24828, 28658, 30740, 32811, 37457),
    "Price difference €70 + Uptake 70%": (23127, 25550, 27116, 28674, 31826),
    "Waning + LR elimination": (43446, 50086, 53364, 57417, 65058),
    "Waning + No cross-protection": (18927, 21185, 22563, 23951, 26772),
    "Waning + QALYs": (7810, 8573, 8974, 9336, 9941),
    "Waning + Uptake 50%": (40581, 46610, 49614, 53105, 60611),
    "Waning + Price difference €35": (28667, 33513, 36103, 38725, 44547),
}

# The bivalent vaccine's efficacy beyond 16 and 18
CROSS_PROTECTION = {
    "none": {},
    "base": {31: 0.75, 33: 0.50, 45: 0.80},
    "high": {31: 0.66, 33: 0.41, 35: 0.40, 45: 0.81, 52: 0.36, 58: 0.30},
    "very high": {31: 0.88, 33: 0.68, 39: 0.75, 45: 0.82, 51: 0.54},
}
# Inturrisi et al. 2020: the share of colposcopies that find CIN2/3, at 30 and from 35
PREDICTIVE_VALUE = {"bivalent": (0.548, 0.403), "cross": (0.538, 0.384), "nonavalent": (0.356, 0.342)}
BIVALENT_COURSE = 70


class Case(NamedTuple):
    """A comparison of the nonavalent with the bivalent vaccine; by default the base case."""

    cross_protection: str = "base"
    low_risk_fall: float = 0.84
    uptake: float = 0.6
    price_difference: float = 50
    waning: bool = False
    effect: str = "life_years"
    effect_discount: float = 0.015

    def strategies(self) -> tuple[hj.Strategy, hj.Strategy]:
        """The nonavalent and the bivalent strategy."""

        def programme(efficacy: dict[int, float]) -> hj.Vaccination:
            waning = hj.Waning(0.15, from_age=20, types=set(TYPES) - {16, 18})
            vaccine = hj.Vaccine(efficacy, waning if self.waning and len(efficacy) > 2 else None)
            return hj.Vaccination(vaccine, age=10, girls=self.uptake, boys=self.uptake)

        cross = CROSS_PROTECTION[self.cross_protection]
        nonavalent = hj.Strategy(
            programme(hj.vaccine("nonavalent").efficacy),
            price=(BIVALENT_COURSE + self.price_difference) / 2,
            low_risk_fall=self.low_risk_fall,
            predictive_value=PREDICTIVE_VALUE["nonavalent"],
        )
        bivalent = hj.Strategy(
            programme({16: 0.98, 18: 0.98} | cross),
            price=BIVALENT_COURSE / 2,
            predictive_value=PREDICTIVE_VALUE["cross" if cross else "bivalent"],
        )
        return nonavalent, bivalent

    def names(self) -> tuple[str, str]:
        """Names for the two strategies, which cases share if they share the strategy."""
        shared = f"uptake {self.uptake}, waning {self.waning}"
        return (
            f"nonavalent, {shared}, low-risk fall {self.low_risk_fall}, {self.price_difference} more",
            f"bivalent, {shared}, cross-protection {self.cross_protection}",
        )


CHANGES: dict[str, dict[str, Any]] = {
    "Base case": {},
    "No LR types": {"low_risk_fall": 0.0},
    "LR elimination": {"low_risk_fall": 1.0},
    "No cross-protection": {"cross_protection": "none"},
    "High cross-protection": {"cross_protection": "high"},
    "Very high cross-protection": {"cross_protection": "very high"},
    "QALYs": {"effect": "qalys"},
    "Uptake 50%": {"uptake": 0.5},
    "Uptake 70%": {"uptake": 0.7},
    "Price difference €35": {"price_difference": 35},
    "Price difference €70": {"price_difference": 70},
    "Waning": {"waning": True},
    "International discounting": {"effect_discount": 0.03},
}


def case(name: str) -> Case:
    """The case in a row of Table 6."""
    return Case(**{key: value for part in name.split(" + ") for key, value in CHANGES[part].items()})


def program_inputs() -> dict[str, Any]:
    """Where the authors' program departs from the preset: github.com/BirgitSollie/HPV-COMPARE at e1ee553.

    Its costs are those of 2024, and it gives men the women's incidence of warts.
    """
    p = hj.economic_inputs().values
    return {
        "colposcopy_cost": 609,
        "lesion_cost": [1855, 2226],
        "warts_cost": 138.6,
        "papillomatosis_cost": 2038,
        "papillomatosis_incidence": {"juvenile": 2.5e-5 / 6.94},
        **{name: p[name] * 1.39 / 1.2955 for name in ("treatment_cost", "palliative_cost")},
        **{name: {"male": p[name][0]} for name in ("warts_incidence", "warts_adult")},
    }


class Analyses:
    """Analyses on 1,000 draws that share their runs of the transmission model."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.runs: Runs | None = None

    def differences(self, cases: Iterable[Case], **changes: Any) -> dict[Case, list[np.ndarray]]:
        """Each case's difference in cost and in effect by draw, with `changes` to the economic inputs."""
        groups: dict[tuple[str, float], list[Case]] = {}
        for each in cases:
            groups.setdefault((each.effect, each.effect_discount), []).append(each)
        found = {}
        for (effect, rate), members in groups.items():
            strategies = {k: v for x in members for k, v in zip(x.names(), x.strategies(), strict=True)}
            inputs = hj.economic_inputs(effect_discount=rate, **changes)
            plan = describe(self.model, strategies, inputs, draws=1000, key=jax.random.key(0), effect=effect)
            self.runs = self.runs or transmission_runs(plan)
            tables = analyse(plan, self.runs).draw_tables()
            for each in members:
                new, old = each.names()
                found[each] = [(table[new] - table[old]).to_numpy() for table in tables]
        return found

"""Synthetic studies of models with planted parameters, for the checks and benchmarks of calibration."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import hpvjax as hj
from hpvjax.calibration.curves import History
from hpvjax.calibration.likelihoods import likelihood_of
from hpvjax.calibration.objective import Objective, Surface
from hpvjax.calibration.observer import Observer
from hpvjax.calibration.space import Space
from hpvjax.calibration.targets import Target, Targets

PLACE = "synthetic, row 1"
BANDS = [(18, 21), (22, 25), (26, 34), (35, 44), (45, 64)]
REGISTRY = [(age, age + 4) for age in range(25, 80, 5)]


class Study:
    """A design whose rows lack their outcomes, and a model in which the free parameters have been moved.

    A fit starts from the preset, on which its default prior is centred, and knows nothing of the move.
    """

    def __init__(self, model: Any, design: list[Target], free: dict[str, Any], **history: Any) -> None:
        self.model, self.design, self.free, self.history = model, design, free, history
        self.space = Space(model, free)
        moves = np.random.default_rng(0).uniform(-0.5, 0.5, self.space.size)
        # Transmission only rises, so that no type dies out and leaves no data.
        rising = [x.name == "transmission_probability" for x in self.space.coordinates]
        offsets = np.where(rising, 0.1 + np.abs(moves), moves)
        self.planted = np.array(
            [x.value(own) for x, own in zip(self.space.coordinates, offsets, strict=True)]
        )
        self.expected = Surface(self.objective(Targets(design))).values(offsets[None]).predicted[0]

    def objective(self, targets: Targets) -> Objective:
        programme = self.history.get("programme")
        history = History((programme,) if programme else (), self.history.get("screening"))
        return Objective(self.space, Observer(targets.rows, self.model, history), ())

    def observe(self, seed: int) -> Targets:
        """One data set, sampled by NumPy."""
        rng, rows = np.random.default_rng(seed), []
        shares = [p for row, p in zip(self.design, self.expected, strict=True) if _is_typed(row)]
        sample = next((row.tested for row in self.design if _is_typed(row)), 0)
        typed = iter(rng.multinomial(sample, [*shares, 1 - sum(shares)]))
        for row, mean in zip(self.design, self.expected, strict=True):
            if row.tested:
                count = next(typed) if _is_typed(row) else rng.binomial(row.tested, mean)
                rows.append(row._replace(positive=float(count)))
            else:
                frailty = rng.gamma(row.dispersion, 1 / row.dispersion) if row.dispersion else 1
                rows.append(row._replace(cases=float(rng.poisson(frailty * mean * row.person_years))))
        return Targets(rows)

    def fit(self, targets: Targets, *arguments: Any, **options: Any) -> Any:
        return hj.calibrate(self.model, targets, self.free, *arguments, draws=0, **self.history, **options)


def _is_typed(row: Target) -> bool:
    return likelihood_of(row) == "multinomial"


def _survey(types: Any, sexes: Any = ("female", "male"), **more: Any) -> list[Target]:
    return [
        Target(PLACE, hpv, sex, *band, "prevalence", positive=0, tested=5000, **more)
        for hpv in types
        for sex in sexes
        for band in BANDS
    ]


def _registry(hpv: Any, **more: Any) -> list[Target]:
    counts = {"cases": 0, "person_years": 2.5e6, **more}
    return [Target(PLACE, hpv, "female", *band, "cancer_incidence", **counts) for band in REGISTRY]


def netherlands() -> Study:
    """Transmission and waning of 14 types, from a survey of each type in both sexes."""
    model = hj.load("netherlands")
    return Study(model, _survey(model.types), dict.fromkeys(["transmission_probability", "immunity_waning"]))


def cohort() -> Study:
    """The cancer stages, from a registry's counts, stages and types under cytology."""
    design = _registry("all")
    design += [Target(PLACE, "all", "female", *x, "stage1_share", 0, 800) for x in ((25, 44), (45, 79))]
    design += [Target(PLACE, hpv, "female", 25, 79, "cancer_share", 0, 2000) for hpv in (16, 18, "hi5")]
    free = {
        "cin3_onset": {},
        "cin3_onset_multiplier": {"types": [18]},
        "cancer_progression": {"scaled": True},
    }
    return Study(hj.load("netherlands"), design, free, screening=hj.screening("netherlands-cytology"))


def uk() -> Study:
    """Transmission and progression to cancer of each type, from a survey and overdispersed counts."""
    model = hj.load("uk")
    design = _survey(model.types) + [row for hpv in model.types for row in _registry(hpv, dispersion=30.0)]
    return Study(model, design, dict.fromkeys(["transmission_probability", "cin3_progression"]))


def italy() -> Study:
    """From surveys by an imperfect test before and after vaccination began, and a registry in one year."""
    test = {"sensitivity": 0.95, "specificity": 0.995}
    design = [row for year in (2005, 2020) for row in _survey(["16+18"], year=year, **test)]
    girls = hj.Vaccination(hj.vaccine("bivalent"), age=12, girls=0.7, start=2008)
    free = {"transmission_probability": {"scaled": True}, "clearance_rate": {}, "invasion_rate": {}}
    return Study(hj.load("italy"), design + _registry("16+18", year=2005), free, programme=girls)


class Case(NamedTuple):
    title: str
    make: Callable[[], Study]


CASES = {
    "netherlands": Case("Dutch transmission", netherlands),
    "cohort": Case("Dutch cancer stages", cohort),
    "uk": Case("UK", uk),
    "italy": Case("Italy", italy),
}

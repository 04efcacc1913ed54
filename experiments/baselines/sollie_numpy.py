"""The one-cohort analysis in plain NumPy, a draw at a time: the baseline and the independent check.

It shares no code with hpvjax. `p` maps the names of the economic inputs to arrays.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

AGES = np.arange(100)
BANDS = np.arange(15, 90, 5)
SCREENS = np.arange(30, 65, 5)
ROUND = [0, 1, 1, 1, 1, 1, 1]
# Each cancer's site and sex
CANCERS = [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (3, 0), (4, 0), (5, 1)]

Inputs = dict[str, np.ndarray]


class Effect(NamedTuple):
    """A strategy's relative falls in disease, and what else differs between strategies."""

    cancer: np.ndarray  # [cancer, type, band]
    lesions: np.ndarray  # [type, screening age]
    low_risk: np.ndarray  # [sex, age]
    predictive_value: np.ndarray  # [screening age]
    spending: float


def lesion_counts(p: Inputs) -> np.ndarray:
    shares = p["lesion_types"]
    return np.column_stack([shares, 1 - shares.sum(1)]) * p["lesions_typed"][:, None]


def effect_of(
    p: Inputs,
    before: tuple[np.ndarray, np.ndarray],
    after: tuple[np.ndarray, np.ndarray],
    spending: float,
    low_risk: float | None,
    predictive_value: tuple[float, float] | None = None,
) -> Effect:
    """From incidence and prevalence [type, sex, age] of the ten types. `low_risk=None` follows HPV18."""
    cancer = np.zeros((len(CANCERS), 10, len(BANDS)))
    for c, (_, sex) in enumerate(CANCERS):
        latency = stats.gamma(p["latency_shape"][c], scale=p["latency_scale"][c])
        for b, start in enumerate(BANDS):
            chance = latency.cdf(start + 5 - (AGES + 0.5)) - latency.cdf(start - (AGES + 0.5))
            cancer[c, :, b] = 1 - (after[0][:, sex] @ chance) / (before[0][:, sex] @ chance)
    lesions = 1 - after[1][:, 0, SCREENS] / before[1][:, 0, SCREENS]
    if predictive_value is None:
        counts = (lesion_counts(p) + 0.5)[ROUND]
        overall = (counts[:, :10] * lesions.T).sum(1) / counts.sum(1)
        knots, known = p["predictive_value_falls"][ROUND], p["predictive_value"][ROUND]
        found = np.array([np.interp(*each) for each in zip(overall, knots, known, strict=True)])
    else:
        found = np.array(predictive_value)[ROUND]
    old, new = before[0][1], after[0][1]
    follows = np.divide(old - new, old, out=np.zeros_like(old), where=old > 0)
    return Effect(
        cancer, lesions, follows if low_risk is None else np.full(old.shape, low_risk), found, spending
    )


def warts_by_age(p: Inputs) -> np.ndarray:
    """Episodes per person per year, [sex, age]."""
    rates = np.zeros((2, 101))
    for sex, (young, adult) in enumerate(p["warts_incidence"]):
        rates[sex, 25:85] = np.repeat(p["warts_adult"][sex], 15)
        rates[sex] *= adult / rates[sex, 25:].mean()

        def under_25(scale: float, at_25: float = rates[sex, 25]) -> np.ndarray:
            return np.interp(range(1, 25), [*range(11, 23), 25], [0, *(scale * p["warts_young"]), at_25])

        rates[sex, 1:25] = under_25(optimize.brentq(lambda x, young=young: under_25(x).mean() - young, 0, 1))
    return rates[:, :100]


def onset_density(p: Inputs, ages: np.ndarray) -> np.ndarray:
    """The age at onset of respiratory papillomatosis."""
    parts = p["papillomatosis_onset"].T
    return sum(w * stats.lognorm.pdf(ages, variance**0.5, scale=np.exp(mean)) for w, mean, variance in parts)


class Cohort:
    """All that is the same in every draw."""

    def __init__(self, p: Inputs, mortality: np.ndarray) -> None:
        self.p, self.warts = p, warts_by_age(p)[:, 12:85]
        survival = np.exp(-np.cumsum(np.pad(mortality, ((0, 0), (1, 0))), 1))[:, :100]
        per_birth = survival * -np.expm1(-mortality) / mortality
        births = p["cohort_size"] / survival[:, [int(p["cohort_age"])]]
        self.alive, self.lived = births * survival, births * per_birth
        rates = np.array([p["cost_discount"], p["effect_discount"]])
        from_now = (1 + rates[:, None]) ** -AGES
        self.discount = (1 + rates[:, None]) ** (p["cohort_age"] - AGES)  # [cost or effect, age]

        # [sex, band, years since diagnosis]: what a patient would have lived, discounted to the diagnosis
        self.remaining = np.zeros((2, len(BANDS), 100))
        for b, age in enumerate(BANDS + 3):
            self.remaining[:, b, : 100 - age] = survival[:, age:] / survival[:, [age]]
        self.remaining *= from_now[1] ** p["discount_lost_years"]
        self.group = np.digitize(BANDS + 3, [45, 55, 65, 75])

        density = onset_density(p, AGES + 0.5)
        child, adult = (np.where(part, density, 0) / density[part].sum() for part in (AGES < 18, AGES >= 18))
        self.adult_onsets = self.lived[:, 18:].sum(1, keepdims=True) * adult
        self.births = np.zeros(100)
        self.births[15:50] = self.lived[0, 15:50] * np.repeat(p["birth_rate"], 5)
        self.per_child = per_birth[:, :18].sum(1).mean() * (from_now @ child)
        years_ill = 1 / (1 / p["papillomatosis_duration"] + np.log1p(rates))
        self.per_onset = years_ill * [p["papillomatosis_cost"], p["papillomatosis_qalys"]]

    def draw(self, rng: np.random.Generator | None) -> Inputs:
        """One draw of the posteriors, or their means without a generator."""
        p = self.p

        def beta(events: np.ndarray, trials: np.ndarray) -> np.ndarray:
            return rng.beta(events + 0.5, trials - events + 0.5) if rng else (events + 0.5) / (trials + 1)

        def dirichlet(counts: np.ndarray) -> np.ndarray:
            return np.array([rng.dirichlet(x) if rng else x / x.sum() for x in counts + 0.5])

        patients = p["cancer_patients"][..., None]
        left = np.concatenate([patients, patients * p["cancer_survival"]], -1)
        ratio, lower, upper = np.log(p["hazard_ratio"]).T
        evidence = p["papillomatosis_evidence"]
        return {
            "risk": beta(p["cancer_cases"], p["population"][[sex for _, sex in CANCERS]]),
            "survival": np.cumprod(beta(left[..., 1:], left[..., :-1]), -1),
            "hazard_ratio": np.exp(rng.normal(ratio, (upper - lower) / 3.92) if rng else ratio),
            "positive": np.append(1, beta(*p["hpv_positive"].T)),
            "cancer_types": dirichlet(p["cancer_types"]),
            "lesion_risk": beta(p["lesions_found"], p["women_screened"]),
            "lesion_types": dirichlet(lesion_counts(p)),
            "warts": beta(self.warts * p["warts_observed"], p["warts_observed"]),
            "onsets": p["papillomatosis_incidence"] * (rng.gamma(evidence) / evidence if rng else 1),
        }

    def mortality_of_patients(self, draw: Inputs, site: int) -> np.ndarray:
        """The excess mortality [band, years since diagnosis] of HPV-positive patients."""
        overall, share, power = draw["survival"][site], draw["positive"][site], 1 / draw["hazard_ratio"][site]
        own = np.ones_like(overall)
        for _ in range(100):  # Newton's method
            step = (share * own + (1 - share) * own**power - overall) / (
                share + (1 - share) * power * own ** (power - 1)
            )
            own = np.maximum(own - step, own / 10)
            if np.abs(step).max() < 1e-6:
                break
        return np.array([np.interp(AGES, [0, 1, 3, 5, 10], [0, *(1 - row)]) for row in own])[self.group]

    def value(self, draw: Inputs, strategies: list[Effect]) -> np.ndarray:
        """The net cost, life-years and QALYs [strategy, 3] against no vaccination."""
        p, (costs, effects) = self.p, self.discount
        dead = [self.mortality_of_patients(draw, site) for site in range(6)]
        saved, years, qalys = np.zeros((3, len(strategies)))
        for c, (site, sex) in enumerate(CANCERS):
            cases = 5 * self.alive[sex, BANDS + 3] * draw["risk"][c] * draw["positive"][site]
            cost = (p["treatment_cost"][c] + p["palliative_cost"][c] * dead[site][:, 10]) * costs[BANDS + 3]
            lost = (dead[site] * self.remaining[sex]).sum(1) * effects[BANDS + 3]
            for s, strategy in enumerate(strategies):
                averted = cases * (draw["cancer_types"][site, :10] @ strategy.cancer[c])
                saved[s] += averted @ cost
                years[s] += averted @ lost

        found = self.alive[0, SCREENS] * p["screening_attendance"] * draw["lesion_risk"]
        lesion_cost = p["lesion_cost"] @ [1 - p["cin3_share"], p["cin3_share"]]
        warts = self.lived[:, 12:85] * draw["warts"] * p["warts_low_risk_share"]
        for s, strategy in enumerate(strategies):
            lesions = found * (draw["lesion_types"][ROUND, :10] * strategy.lesions.T).sum(1)
            colposcopies = (
                found / p["predictive_value"][ROUND, 0] - (found - lesions) / strategy.predictive_value
            )
            episodes = (warts * strategy.low_risk[:, 12:85]).sum(0)
            juvenile = self.per_child * (self.discount @ (self.births * strategy.low_risk[0]))
            adult = self.discount @ (self.adult_onsets * strategy.low_risk).sum(0)
            illness = self.per_onset * (draw["onsets"][0] * juvenile + draw["onsets"][1] * adult)
            saved[s] += (lesion_cost * lesions + p["colposcopy_cost"] * colposcopies) @ costs[SCREENS]
            saved[s] += p["warts_cost"] * episodes @ costs[12:85] + illness[0]
            qalys[s] += p["lesion_qalys"] * lesions @ effects[SCREENS]
            qalys[s] += p["warts_qalys"] * episodes @ effects[12:85] + illness[1]
        return np.column_stack([[x.spending for x in strategies] - saved, years, years + qalys])

    def simulate(self, strategies: list[Effect], draws: int, seed: int) -> np.ndarray:
        """`value` in each draw."""
        rng = np.random.default_rng(seed)
        return np.array([self.value(self.draw(rng), strategies) for _ in range(draws)])

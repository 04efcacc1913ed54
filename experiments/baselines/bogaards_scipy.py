"""Bogaards' equations in NumPy under SciPy's `solve_ivp`: the independent check, and the speed baseline.

It is written from the eSupplement and shares nothing with the engine but the parameter values. Cohorts a
fixed spacing apart are followed along their characteristics, which needs a far coarser grid than upwind
differences do. All types advance in one vectorised state, and states that stay empty are left out.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import ndtr, owens_t

AGES = np.arange(100)
CURVES = ("mortality", "debut_rate", "hysterectomy_rate", "partner_rate_low", "partner_rate_high")
CURVES += ("switch_low_to_high", "switch_high_to_low", "switch_high_to_very_high", "switch_very_high_to_high")

# The rows of the state: three active classes for each of these, and virgins for S and V before them.
_ROWS = np.cumsum([0, 4, 4, 3, 3, 3, 3, 4, 4, 3, 3])
S_F, V_F, I_F, CIN1, CIN23, R_F, S_M, V_M, I_M, R_M = map(slice, _ROWS[:-1], _ROWS[1:])


class Programme(NamedTuple):
    """All-or-nothing vaccination at a whole age, from time zero."""

    efficacy: np.ndarray  # [type]
    age: int
    girls: float
    boys: float
    waning: np.ndarray | None = None  # [type, age]


def inputs(model: Any) -> dict[str, np.ndarray]:
    """A model's parameters, with the curves for every year of age."""

    values = model.parameters() | {name: model.curve(name) for name in CURVES}
    return {name: np.asarray(x, float) for name, x in values.items()}


class Equations:
    """The model on cohorts `1 / per_year` years apart. The state is [row, type, cohort], as shares."""

    def __init__(self, p: dict[str, np.ndarray], per_year: int) -> None:
        self.p, self.per_year, self.types = p, per_year, len(p["transmission_probability"])
        self.shape = (_ROWS[-1], self.types, 100 * per_year)
        first, last = p["treatment_ages"]
        self.treatment = self._by_cohort(p["treatment_rate"] * ((first <= AGES) & (last > AGES)))
        self.hysterectomy = self._by_cohort(p["hysterectomy_rate"])
        generator = self._class_generator()
        self.switching = self._by_cohort(np.moveaxis(generator, 1, -1))[:, :, :, None]
        self.shares = _class_shares(generator)
        mu = p["mortality"]
        self.population = np.exp(mu - mu.cumsum(1)) * -np.expm1(-mu) / mu
        self._prepare_contacts()

    def _by_cohort(self, by_age: np.ndarray) -> np.ndarray:
        return np.repeat(by_age, self.per_year, axis=-1)

    def by_age(self, by_cohort: np.ndarray) -> np.ndarray:
        return sum(by_cohort[..., k :: self.per_year] for k in range(self.per_year)) / self.per_year

    def _class_generator(self) -> np.ndarray:
        p, generator = self.p, np.zeros((2, 100, 4, 4))
        generator[:, 12:, 1:, 0] = (
            p["debut_rate"][:, 12:, None] * p["debut_classes"] / p["debut_classes"].sum()
        )
        generator[..., 2, 1], generator[..., 1, 2] = p["switch_low_to_high"], p["switch_high_to_low"]
        generator[..., 3, 2], generator[..., 2, 3] = (
            p["switch_high_to_very_high"],
            p["switch_very_high_to_high"],
        )
        return generator - np.eye(4) * generator.sum(2)[:, :, None]

    def _preference(self, sex: int) -> np.ndarray:
        p, age = self.p, AGES[12:] + 0.5
        xi, omega = (
            np.polyval(np.polyfit([12, 75], p[f"partner_age_{x}"][sex], 1), age)
            for x in ("location", "scale")
        )
        z = (np.arange(12, 101) - xi[:, None]) / omega[:, None]
        spread = np.diff(ndtr(z) - 2 * owens_t(z, p["partner_age_skew"][sex]))  # the skew-normal's CDF
        phi = np.interp(age, p["same_age_fade"], [p["same_age_preference"], 0])[:, None]
        return phi * np.eye(88) + (1 - phi) * np.maximum(spread, 1e-300) / spread.sum(1, keepdims=True)

    def _prepare_contacts(self) -> None:
        """Partnerships between each (class, age) of women and of men, by the appendix's balance."""
        p, theta, epsilon = self.p, self.p["partnership_balance"], self.p["class_mixing"]
        rates = np.broadcast_arrays(
            p["partner_rate_low"], p["partner_rate_high"], p["partner_rate_very_high"][:, None]
        )
        self.rates = np.stack(rates, 1)[..., 12:]
        people = (self.population[:, None] * self.shares[:, 1:])[..., 12:]
        sought = people * self.rates
        self.class_weight = sought / sought.sum(1, keepdims=True)
        wished = [
            sought[k][:, :, None, None]
            * self._preference(k)[None, :, None, :]
            * ((1 - epsilon) * np.eye(3)[:, None, :, None] + epsilon * self.class_weight[1 - k])
            for k in (0, 1)
        ]
        formed = wished[0] ** (1 - theta) * wished[1].transpose(2, 3, 0, 1) ** theta
        self.contacts = [
            formed / people[0][..., None, None],
            formed.transpose(2, 3, 0, 1) / people[1][..., None, None],
        ]
        # With random mixing the matrix is an outer product over classes, and one age kernel does.
        self.kernels = [
            (c[0].sum(1) / r[0][:, None]).T.copy() for c, r in zip(self.contacts, self.rates, strict=True)
        ]

    def force(self, sex: int, infectious: np.ndarray) -> np.ndarray:
        """The force [class, type, age] on a sex, from the other's infectious shares [class, type, age]."""
        prevalence = infectious[..., 12:] / self.shares[1 - sex, 1:, None, 12:]
        force = np.zeros((3, self.types, 100))
        if self.p["class_mixing"] == 1:
            pooled = (self.class_weight[1 - sex][:, None] * prevalence).sum(0)
            force[..., 12:] = self.rates[sex][:, None] * (pooled @ self.kernels[sex])
        else:
            force[..., 12:] = np.tensordot(self.contacts[sex], prevalence, ((2, 3), (0, 2))).transpose(
                0, 2, 1
            )
        return force * self.p["transmission_probability"][:, None]

    def infections(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """New infections per year [class, type, cohort] in women and in men."""
        forces = self.force(0, self.by_age(x[I_M])), self.force(1, self.by_age(x[I_F] + x[CIN1] + x[CIN23]))
        return self._by_cohort(forces[0]) * x[S_F][1:], self._by_cohort(forces[1]) * x[S_M][1:]

    def change(
        self, x: np.ndarray, infected: tuple[Any, Any], waning: Any, cohorts: slice = slice(None)
    ) -> np.ndarray:
        """The right-hand side for some of the cohorts, given their new infections."""
        p, d = self.p, np.empty_like(x)
        kappa, chi, nu = (
            p[name][:, None] for name in ("immunity_waning", "lesion_regression", "cin1_progression")
        )
        ended, progressed = p["acute_exit_rate"] * x[I_F], nu * x[CIN1]
        persisted, cleared = p["persistence_probability"][:, None] * ended, chi * x[CIN1]
        removed, ended_m = (chi + self.treatment[cohorts]) * x[CIN23], p["acute_exit_rate"] * x[I_M]
        for sex, blocks in enumerate([(S_F, V_F, I_F, CIN1, CIN23, R_F), (S_M, V_M, I_M, R_M)]):
            for rows in blocks:
                skip = 4 - (rows.stop - rows.start)
                np.einsum("ijc,jtc->itc", self.switching[sex, skip:, skip:, 0, cohorts], x[rows], out=d[rows])
            susceptible, vaccinated, immune = blocks[0], blocks[1], blocks[-1]
            returned = kappa * x[immune]
            d[immune] -= returned
            d[susceptible][1:] += returned - infected[sex]
            if waning is not None:
                waned = waning * x[vaccinated]
                d[vaccinated] -= waned
                d[susceptible] += waned
        d[I_F] += infected[0] - ended
        d[CIN1] += persisted - progressed - cleared
        d[CIN23] += progressed - removed
        d[R_F] += ended - persisted + cleared + removed
        d[: R_F.stop] -= self.hysterectomy[cohorts] * x[: R_F.stop]
        d[I_M] += infected[1] - ended_m
        d[R_M] += ended_m
        return d

    def newborn(self) -> np.ndarray:
        x = np.zeros(self.shape[:2])
        x[S_F.start] = x[S_M.start] = 1
        return x

    def cohort(self, force: np.ndarray, programme: Programme | None = None) -> tuple[np.ndarray, np.ndarray]:
        """One cohort's life under a given force [sex, class, type, age], integrated tightly.

        Gives its state at the age of each cohort, and its mean state in each year of age.
        """
        x, starts, means = self.newborn()[..., None], [], []
        nodes, weights = np.polynomial.legendre.leggauss(4)
        for age in AGES:
            year = slice(age * self.per_year, age * self.per_year + 1)
            waning = None if programme is None or programme.waning is None else programme.waning[:, age, None]

            def right_side(_: float, y: np.ndarray, age: int = age, rest: Any = (waning, year)) -> np.ndarray:
                y = y.reshape(*self.shape[:2], 1)
                infected = force[0, ..., age, None] * y[S_F][1:], force[1, ..., age, None] * y[S_M][1:]
                return self.change(y, infected, *rest).ravel()

            if programme and age == programme.age:
                _vaccinate(x[..., 0], programme, 1.0)
            path = solve_ivp(right_side, (0, 1), x.ravel(), rtol=1e-7, atol=1e-12, dense_output=True).sol
            starts.append(path(np.arange(self.per_year) / self.per_year))
            means.append(path((nodes + 1) / 2) @ weights / 2)
            x = path(1).reshape(x.shape)
        return np.concatenate(starts, 1).reshape(self.shape), np.stack(means, 1).reshape(*self.shape[:2], 100)

    def project(
        self, x: np.ndarray, programme: Programme | None, years: int, *, begun: bool = False, **solver: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Means [year, prevalence or incidence, type, sex, age] from the state `x`, and the last state."""
        step, out = 1 / self.per_year, np.zeros((years, 2, self.types, 2, 100))
        waning = None if programme is None or programme.waning is None else self._by_cohort(programme.waning)

        def right_side(_: float, y: np.ndarray) -> np.ndarray:
            y = y.reshape(self.shape)
            return self.change(y, self.infections(y), waning).ravel()

        x = x.copy()
        for count in range(years * self.per_year):
            if programme:
                # Half of those whom the first cohort stands for had their birthday before the start.
                _vaccinate(x[..., programme.age * self.per_year], programme, 1.0 if count or begun else 0.5)
            solution = solve_ivp(
                right_side, (0, step), x.ravel(), t_eval=(step / 2, step), first_step=step, **solver
            )
            if not solution.success:
                raise RuntimeError(solution.message)
            middle, end = (y.reshape(self.shape) for y in solution.y.T)
            seen = [(middle[I_F] + middle[CIN1] + middle[CIN23], middle[I_M]), self.infections(middle)]
            out[count // self.per_year] += step * self.by_age(np.sum(seen, 2)).swapaxes(1, 2)
            x[..., 1:], x[..., 0] = end[..., :-1], self.newborn()
        return out, x

    def settle(
        self, x: np.ndarray, tolerance: float, limit: int = 5000, **solver: Any
    ) -> tuple[np.ndarray, int]:
        """Run without vaccination until no type has more than `tolerance` of its peak left to move."""
        levels = []
        for years in range(20, limit + 1, 20):
            out, x = self.project(x, None, 20, **solver)
            levels.append(out[-1, 0].max((1, 2)))
            if len(levels) >= 3:
                before, last = np.abs(np.diff(levels[-3:], axis=0))
                remaining = last / (1 - np.minimum(last / np.maximum(before, 1e-300), 0.98))
                if (remaining < tolerance * np.maximum(levels[-1], 0.01)).all():
                    return x, years
        raise RuntimeError(f"the baseline did not settle in {limit} years")


def _vaccinate(x: np.ndarray, programme: Programme, part: float) -> None:
    for susceptible, protected, uptake in ((S_F, V_F, programme.girls), (S_M, V_M, programme.boys)):
        moved = part * uptake * programme.efficacy * x[susceptible]
        x[susceptible] -= moved
        x[protected] += moved


def _class_shares(generator: np.ndarray) -> np.ndarray:
    """Mean shares [sex, class, age], from the exponential of a block matrix that also holds the integral."""
    block = np.zeros((2, 100, 8, 8))
    block[..., :4, :4], block[..., 4:, :4] = generator, np.eye(4)
    over_a_year = expm(block)[..., :4]
    state, shares = np.tile([1.0, 0, 0, 0], (2, 1)), np.empty((2, 4, 100))
    for age in AGES:
        state, shares[..., age] = np.split(np.einsum("sij,sj->si", over_a_year[:, age], state), 2, axis=1)
    return shares

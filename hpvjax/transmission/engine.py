"""The steady state and the course in time of a compartmental model, as pure functions of its arrays."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..kernels import markov, safe, threshold
from ..kernels.characteristics import Yearly, evolve, march
from ..kernels.contact import meetings
from ..kernels.step import Doses, Shares, total
from ..population.curves import person_years
from ..prevention.coverage import LONG_RUN, coverage, doses_between
from ..prevention.vaccination import Vaccination
from .compartments import Chain, Request, build_chain
from .system import CompartmentalModel

WOMEN, MEN = 0, 1
Measured = dict[Request, Array]


class Setting:
    """All that depends on neither infection nor vaccination: demography, activity and contacts."""

    def __init__(self, model: CompartmentalModel, substeps: int) -> None:
        self.system, self.types, self.substeps = model.system(), model.types, substeps
        self.step = 1 / substeps
        self.ages = jnp.asarray(model.AGES, self.system.mortality.dtype)
        self.population = person_years(self.system.mortality)  # [sex, age]
        steps = [markov.transition(rates, rates.sum(0), self.step) for rates in self.system.class_rates]
        self.class_transition = [after for after, _ in steps]
        self.class_shares = jnp.stack([markov.occupancy(*matrices, substeps) for matrices in steps])
        self._contacts = self.system.mixing.contacts(self.population[:, None] * self.class_shares[:, 1:])
        self._to_prevalence = [
            safe.divide(mean[1:, 1:], shares[1:, None])
            for (_, mean), shares in zip(steps, self.class_shares, strict=True)
        ]

    def force_of_infection(self, sex: int, infectious: Array) -> Array:
        """The force [class, type, age] on one sex, from the other's infectious shares of the living."""
        weights = self._to_prevalence[1 - sex]
        prevalence = total(weights[:, c, None] * share[None] for c, share in enumerate(infectious))
        return self.system.transmission[sex][None, :, None] * meetings(self._contacts[sex], prevalence)

    def doses(self, programmes: Sequence[Vaccination], sex: int, origin: Any, times: Array) -> Doses:
        """What is given at the nodes of every age, at `times` after the calendar time `origin`."""
        shape = (*times.shape, len(programmes), 1, self.substeps, len(self.ages))
        if not programmes:
            return Doses(jnp.zeros(shape, times.dtype), jnp.zeros(shape, times.dtype))
        node_ages = self.ages[None] + self.step * jnp.arange(self.substeps, dtype=times.dtype)[:, None]
        time = times.reshape(-1, 1, 1)
        born, half = time - node_ages[None], self.step / 2
        before, after = (coverage(programmes, sex, origin, born, self.step, time + d) for d in (-half, half))
        return Doses(*(jnp.moveaxis(x, 0, 1).reshape(shape) for x in doses_between(before, after)))


class Engine:
    """Both sexes of a setting under a set of programmes."""

    def __init__(
        self, setting: Setting, programmes: Sequence[Vaccination], requests: Sequence[Request] = ()
    ) -> None:
        self.setting, self.programmes, self.requests = setting, programmes, requests
        self.chains: list[Chain] = [
            build_chain(history, programmes, requests, classes, setting.types, setting.ages, setting.step)
            for history, classes in zip(setting.system.histories, setting.class_transition, strict=True)
        ]
        now = jnp.zeros((), setting.ages.dtype)
        self.long_run = [setting.doses(programmes, sex, LONG_RUN, now) for sex in (WOMEN, MEN)]
        self.guess = self._flatten(jnp.repeat(setting.class_shares[MEN, 1:, None], len(setting.types), 1))

    def _flatten(self, infectious: Array) -> Array:
        return jnp.moveaxis(infectious, 1, 0).reshape(len(self.setting.types), -1)

    def _unflatten(self, infectious: Array) -> Array:
        return jnp.moveaxis(infectious.reshape(len(infectious), -1, len(self.setting.ages)), 0, 1)

    def march(self, sex: int, force: Array, uptake: Array | None = None) -> tuple[Yearly, Shares]:
        """One sex through life in the long run, with uptake scaled by type if `uptake` is given."""
        doses = self.long_run[sex]
        if uptake is not None:
            doses = Doses(*(x * uptake[None, :, None, None] for x in doses))
        return march(self.chains[sex].side, force, doses)

    def sweep(self, infectious_men: Array, uptake: Array | None = None) -> list[tuple[Yearly, Shares]]:
        """The women that these men [type, class * age] would infect, and the men that those would."""
        force = self.setting.force_of_infection
        women = self.march(WOMEN, force(WOMEN, self._unflatten(infectious_men)), uptake)
        return [women, self.march(MEN, force(MEN, women[0].driver), uptake)]

    def next_men(self, infectious_men: Array, uptake: Array | None = None) -> Array:
        """The map whose fixed point is the steady state."""
        return self._flatten(self.sweep(infectious_men, uptake)[MEN][0].driver)

    def steady_state(self) -> tuple[list[tuple[Yearly, Shares]], Array]:
        """Each sex in the long run, and for which types the solver converged."""
        infectious_men, converged = threshold.steady_state(self.next_men, self.guess)
        return self.sweep(infectious_men), converged

    def measure(self, *sexes: Yearly) -> Measured:
        """The requested measures, [type, sex, age]; the force of infection is [type, sex, class, age]."""

        def of(request: Request, chain: Chain, yearly: Yearly) -> Array:
            if request in chain.readouts:
                return yearly.readouts[chain.readouts.index(request)]
            if request in chain.counts:
                return yearly.counts[chain.counts.index(request)]
            return (
                total(yearly.driver) if request.measure == "prevalence" else jnp.moveaxis(yearly.hazard, 0, 1)
            )

        pairs = list(zip(self.chains, sexes, strict=True))
        return {request: jnp.stack([of(request, *pair) for pair in pairs], 1) for request in self.requests}

    def vaccinated_in_long_run(self) -> Array:
        """The vaccinated share [sex, age]."""
        return jnp.stack([_vaccinated(doses) for doses in self.long_run])

    def project(
        self, first_year: Any, years: int, run_in: int, herd_effect: Any
    ) -> tuple[Measured, Array, Array, Array]:
        """From the steady state without vaccination, `run_in` years (at least one) before `first_year`.

        Gives the measures and the vaccinated share by year, the force of infection at the start, and
        whether that steady state converged. Without `herd_effect` the force stays as it was.
        """
        setting, substeps = self.setting, self.setting.substeps
        before = Engine(setting, (), [request._replace(status=None) for request in self.requests])
        steady, converged = before.steady_state()

        def embed(sex: int) -> Shares:
            old, new, shares = before.chains[sex], self.chains[sex], steady[sex][1]
            place = {new.compartments.index(c): i for i, c in enumerate(old.compartments)}
            active, dormant = (
                {i: rows[place[i]] if i in place else jnp.zeros_like(rows[0]) for i in wanted}
                for rows, wanted in zip(
                    shares, (range(len(new.compartments)), new.side.wiring.dormant), strict=True
                )
            )
            return Shares(active, dormant)

        def force(sex: int, infectious: Array) -> Array:
            return jnp.where(herd_effect, setting.force_of_infection(sex, infectious), steady[sex][0].hazard)

        steps = jnp.arange(-run_in * substeps, years * substeps, dtype=setting.ages.dtype).reshape(
            -1, substeps
        )
        women, men = (
            setting.doses(self.programmes, sex, first_year, (steps + lag) * setting.step)
            for sex, lag in ((WOMEN, 1.0), (MEN, 0.5))
        )
        sides = (self.chains[WOMEN].side, self.chains[MEN].side)
        shares, infectious = (embed(WOMEN), embed(MEN)), steady[WOMEN][0].driver
        measured = evolve(sides, force, shares, infectious, (women, men), self.measure)
        vaccinated = jnp.stack(
            [_yearly_mean(_vaccinated(women), 1.0), _yearly_mean(_vaccinated(men), 0.5)], 1
        )
        force_before = jnp.stack([jnp.moveaxis(yearly.hazard, 0, 1) for yearly, _ in steady], 1)
        return jax.tree.map(lambda x: x[run_in:], measured), vaccinated[run_in:], force_before, converged


def _vaccinated(doses: Doses) -> Array:
    """The vaccinated share [..., age] during the flights that follow these doses."""
    return (doses.now + doses.earlier).sum((-4, -3)).mean(-2)


def _yearly_mean(by_flight: Array, late: float) -> Array:
    """Means of [year, step, ...] by year, where a share `late` of a year's last flight is in the next."""
    spill = late * by_flight[:, -1]
    return (by_flight.sum(1) - spill + jnp.concatenate([spill[:1], spill[:-1]])) / by_flight.shape[1]

"""The engine for models in which people age exactly: cohorts followed along their characteristics."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..core import checks
from ..core.errors import InputError
from ..kernels import markov, safe
from ..kernels.characteristics import Side, Yearly, evolve, life, march, observe
from ..kernels.lanes import lane_by_lane
from ..kernels.native.passage import Life
from ..kernels.step import Doses, Flight, Response, total
from ..population.curves import person_years
from ..prevention.coverage import LONG_RUN, coverage, doses_between, expired
from ..prevention.vaccination import Vaccination
from .compartments import Chain, ends_by_date
from .setting import WOMEN, Setting, Span, Steady, of_one_type, types_after_years, vaccinated
from .system import Characteristics, System


class ByCohort(Setting):
    """A population whose cohorts are one step apart."""

    class_rates: Array  # [sex, to, from, age]
    class_transition: Array  # the same over one step

    def __init__(
        self, system: System, ageing: Characteristics, ages: Array, substeps: int, children: int
    ) -> None:
        self.ages, self.substeps, self.population = ages, substeps, person_years(system.mortality)
        self.transmission, self.children = system.transmission_probability, children
        self.class_rates = jnp.asarray(ageing.class_rates).at[..., :children].set(0)
        after, mean = jax.vmap(lambda x: markov.transition(x, x.sum(0), 1 / substeps))(self.class_rates)
        self.class_transition = after
        self.class_shares = jax.vmap(functools.partial(markov.occupancy, substeps=substeps))(after, mean)
        contacts = system.mixing.contacts(self.population[:, None] * self.class_shares[:, 1:])
        self.contacts = tuple(x.without(children) for x in contacts)
        weights = safe.divide(mean[:, 1:, 1:], self.class_shares[:, 1:, None])
        self.to_prevalence = tuple(jnp.swapaxes(weights, 1, 2)[..., None, children:])

    @property
    def step(self) -> float:
        """In years."""
        return 1 / self.substeps

    def all_infectious(self, sex: int) -> Array:
        return self.class_shares[sex, 1:, self.children :]

    def side(self, sex: int, chain: Chain, year: Any = None) -> Side:
        compartments, zero = range(len(chain.wiring.sources)), jnp.zeros_like(chain.flows[0, 0, -1])
        rates = [
            [zero if i == j else chain.flows.get((i, j, -1), zero) for j in compartments]
            for i in compartments
        ]
        outflow = [-chain.flows[i, i, -1] for i in compartments]
        transition, mean = markov.transition(jnp.array(rates), jnp.array(outflow), self.step)
        readouts = [
            total([0 * mean[0], *(x[None] * mean[j] for (i, j, _), x in chain.readouts.items() if i == row)])
            for row in range(len(chain.wiring.readouts))
        ]
        classes = self.class_transition[sex][:, :, None, None]
        flight = Flight(transition[..., None, :], classes, jnp.array(readouts)[..., None, :])
        response = Response(*(x[..., None, :] for x in chain.response))
        return Side(chain.wiring, flight, response, flight.readouts[:1])

    def driver_only(self, side: Side) -> Side:
        wiring = dataclasses.replace(side.wiring, readouts=side.wiring.readouts[:1], counts=())
        return Side(wiring, side.flight._replace(readouts=side.driver), side.response)

    def long_run(self, programmes: Sequence[Vaccination], sex: int) -> Doses:
        return self._doses(programmes, sex, LONG_RUN, jnp.zeros((), self.ages.dtype))

    def march(
        self, side: Side, force: Array, doses: Doses, lived: Array | None = None
    ) -> tuple[Yearly, Array]:
        return march(side, force, doses) if lived is None else (observe(side, force, doses, lived), lived)

    def life(self, side: Side, doses: Doses) -> Life:
        return life(side, doses)

    def check_course(self) -> None:
        if (rates := checks.concrete(self.class_rates)) is not None and (rates[:, 0, 1:] > 0).any():
            raise InputError("class_rates lead back into class 0, which a projection cannot honour")

    def course(
        self,
        sides: Sequence[Side],
        programmes: Sequence[Vaccination],
        before: Steady,
        span: Span,
        herd_effect: Array,
        keep: Callable[[Yearly, Yearly], Any],
        untouched: Array,
    ) -> tuple[Any, Array, Array]:
        run_in = span.run_in + 1  # the solver's first year is incomplete
        steps = jnp.arange(-run_in * self.substeps, span.years * self.substeps, dtype=self.ages.dtype)
        lags = (1.0, 0.5)  # of women's and men's nodes after the start of a step
        women, men = (
            self._doses(
                programmes, sex, span.first_year, (steps.reshape(-1, self.substeps) + lag) * self.step
            )
            for sex, lag in enumerate(lags)
        )

        def one_type(sides: Any, shares: Any, driver: Array, held: Any, chance: Array, still: Array) -> Any:
            def force(sex: int, infectious: Array) -> Array:
                return jnp.where(herd_effect, self.force_of_infection(sex, infectious, chance), held[sex])

            return evolve(sides, force, shares, driver, (women, men), of_one_type(keep), still[0], run_in)

        kept = lane_by_lane(
            one_type,
            len(untouched),
            (tuple(sides), -3),
            (before.shares, -3),
            (before.yearly[WOMEN].driver, -2),
            ([sex.hazard for sex in before.yearly], -2),
            (self.transmission, -1),
            (untouched, -1),
        )
        share = jnp.stack(
            [_yearly_mean(vaccinated(d), lag) for d, lag in zip((women, men), lags, strict=True)], 1
        )
        return types_after_years(kept), share[run_in:], ~(self.class_rates[:, 0, 1:] > 0).any()

    def _doses(self, programmes: Sequence[Vaccination], sex: int, origin: Any, times: Array) -> Doses:
        """What is given at the nodes of every age, at `times` after the calendar time `origin`."""
        shape = (*times.shape, len(programmes), 1, self.substeps, len(self.ages))
        if not programmes:
            return Doses(jnp.zeros(shape, times.dtype), jnp.zeros(shape, times.dtype))
        node_ages = self.ages[None] + self.step * jnp.arange(self.substeps, dtype=times.dtype)[:, None]
        time = times.reshape(-1, 1, 1)
        edges = jnp.stack([time - self.step / 2, time + self.step / 2])
        cohorts = programmes, sex, origin, (time - node_ages[None])[None], self.step, edges
        covered = coverage(*cohorts)
        on_entry = (node_ages == self.ages[0])[None, None]  # there, all that was given to the younger is due
        doses = Doses(*doses_between(jnp.where(on_entry, 0, covered[:, 0]), covered[:, 1]))
        if any(map(ends_by_date, programmes)):
            before, after = jnp.unstack(expired(*cohorts), axis=1)
            # A cohort is never quite used up, as in `doses_between`.
            ending = safe.divide(
                safe.non_negative(after - before), covered[:, 0] - before + 1e-4 * covered[:, 0]
            )
            doses = doses._replace(ending=ending)
        return jax.tree.map(lambda x: jnp.moveaxis(x, 0, 1).reshape(shape), doses)


def _yearly_mean(by_flight: Array, late: float) -> Array:
    """Means of [year, step, ...] by year, where a share `late` of a year's last flight is in the next."""
    spill = late * by_flight[:, -1]
    return (by_flight.sum(1) - spill + jnp.concatenate([spill[:1], spill[:-1]])) / by_flight.shape[1]

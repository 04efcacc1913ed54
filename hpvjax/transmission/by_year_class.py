"""The engine for models in which people leave each one-year age class at rate 1."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..core.errors import InputError
from ..kernels import safe
from ..kernels.characteristics import Yearly
from ..kernels.lanes import lane_by_lane
from ..kernels.native.passage import Life
from ..kernels.step import Doses
from ..kernels.year_classes import Ageing, Offers, Side, class_shares, evolve, life, make_side, march, observe
from ..prevention.coverage import LONG_RUN, coverage_by_kind, doses_between
from ..prevention.vaccination import Vaccination
from .compartments import Chain, ends_by_date
from .setting import MEN, WOMEN, Setting, Span, Steady, of_one_type, types_after_years
from .system import System, YearClasses

Schedule = tuple[Array, Array]  # calendar times, and the values at them


class ByYearClass(Setting):
    """A stable population in one-year age classes, with the inputs that change by year."""

    ageing: tuple[Ageing, ...]
    schedules: list[Schedule]

    def __init__(
        self, system: System, ageing: YearClasses, ages: Array, substeps: int, schedules: list[Schedule]
    ) -> None:
        self.ages, self.substeps, self.schedules, self.children = ages, substeps, schedules, 0
        turnover = 1 + system.mortality + ageing.population_growth
        self.population, self.transmission = (
            jnp.exp(-jnp.cumsum(jnp.log(turnover), -1)),
            system.transmission_probability,
        )
        both = Ageing(turnover, ageing.redraw, ageing.debut)
        classes = 1 + ageing.debut.shape[1] if ageing.debut is not None else jnp.shape(ageing.redraw)[1]  # type: ignore[arg-type]
        self.ageing = tuple(jax.tree.map(lambda x, sex=sex: x[sex], both) for sex in (WOMEN, MEN))
        self.class_shares = jax.vmap(lambda one: class_shares(one, classes))(both)
        self.contacts = system.mixing.contacts(self.population[:, None] * self.class_shares[:, 1:])
        self.to_prevalence = tuple(safe.divide(1, self.class_shares[:, 1:, None]))

    def all_infectious(self, sex: int) -> Array:
        return self.class_shares[sex]  # a draw can put the infected in the class without partners

    def _scheduled(self, origin: Array, times: Array) -> Array:
        """[*times, schedule], at times after the calendar time `origin`."""
        values = [jnp.interp(times, years - origin, x) for years, x in self.schedules]
        return jnp.stack(values or [jnp.ones_like(times)], -1)

    def side(self, sex: int, chain: Chain, year: Array) -> Side:
        frozen = self._scheduled(year, jnp.zeros((), self.ages.dtype))
        return make_side(chain.wiring, chain.flows, chain.readouts, chain.response, self.ageing[sex], frozen)

    def driver_only(self, side: Side) -> Side:
        wiring = dataclasses.replace(side.wiring, readouts=side.wiring.readouts[:1], counts=())
        return side._replace(wiring=wiring, readouts={k: x for k, x in side.readouts.items() if k[0] == 0})

    def long_run(self, programmes: Sequence[Vaccination], sex: int) -> Doses:
        wanted = self._offers(programmes, sex, LONG_RUN, jnp.zeros((1, 1), self.ages.dtype)).entering[0, 0]
        after = jnp.cumsum(wanted, -1)
        return Doses(*(x[:, None, None] for x in doses_between(after - wanted, after)))

    def march(
        self, side: Side, force: Array, doses: Doses, lived: Array | None = None
    ) -> tuple[Yearly, Array]:
        if lived is None:
            lived = march(side, force, jax.tree.map(lambda x: x[:, :, 0], doses))
        return observe(side, force, lived), lived

    def life(self, side: Side, doses: Doses) -> Life:
        return life(side, doses, self.class_shares.shape[1])

    def switch(self, on: bool) -> Any:
        return True if on else None  # part of the structure, since the second case is two runs

    def course(
        self,
        sides: Sequence[Side],
        programmes: Sequence[Vaccination],
        before: Steady,
        span: Span,
        herd_effect: Any,
        keep: Callable[[Yearly, Yearly], Any],
        untouched: Array,
    ) -> tuple[Any, Array, Array]:
        steps = jnp.arange(-span.run_in * self.substeps, span.years * self.substeps, dtype=self.ages.dtype)
        times = (steps.reshape(-1, self.substeps) + 0.5) / self.substeps
        offers = tuple(self._offers(programmes, sex, span.first_year, times) for sex in (WOMEN, MEN))
        schedules = self._scheduled(span.first_year, times)

        def one_type(rates: Any, shares: Any, chance: Array) -> Any:
            own = tuple(side._replace(**x) for side, x in zip(sides, rates, strict=True))

            def force(sex: int, infectious: Array, held: Any) -> Array:
                return self.force_of_infection(sex, infectious, chance) if held is None else held[sex]

            def run(offers: Any, imposed: Any, keep: Callable[[Yearly, Yearly], Any], run_in: int) -> Any:
                return evolve(own, force, shares, offers, schedules, imposed, keep, run_in)

            imposed, sound = None, True
            if herd_effect is None:  # other inputs may change the force, so it takes a run to know it
                none = jax.tree.map(jnp.zeros_like, offers)
                imposed, _, sound = run(none, None, lambda *x: [y.hazard for y in x], 0)
            kept, share, stable = run(offers, imposed, of_one_type(keep), span.run_in)
            return kept, share, stable & sound

        rates = [{x: getattr(side, x) for x in ("flows", "readouts", "response")} for side in sides]
        kept, share, stable = lane_by_lane(
            one_type, len(untouched), (rates, -2), (before.shares, -3), (self.transmission, -1)
        )
        return types_after_years(kept), share[0], stable[:, 0]

    def _offers(self, programmes: Sequence[Vaccination], sex: int, origin: Any, times: Array) -> Offers:
        """What the steps centred on `times` [year, step] after the calendar time `origin` mean to give.

        Routine doses go to those who enter the class of that age; a fractional age is shared between two.
        Campaigns reach the classes that the invited cohorts have come to.
        """
        step, time, ages = 1 / self.substeps, times[..., None], self.ages[None, None]
        if any(map(ends_by_date, programmes)):
            raise InputError(
                "a model in one-year age classes cannot date a campaign's doses, so it cannot honour waning "
                "with after_years for one; give until_age"
            )
        cohorts = programmes, sex, origin, time - ages, step
        routine, campaigns = (
            coverage_by_kind(*cohorts, time + LONG_RUN)[0],
            coverage_by_kind(*cohorts, time)[1],
        )
        ages_due = jnp.stack([jnp.clip(p.age, ages[..., :1], ages[..., -1:] + 1) for p in programmes])
        due = safe.overlap(ages[None], ages[None] + 1, ages_due, ages_due + 1)
        entering = jnp.moveaxis(routine * due + jnp.where(ages == self.ages[0], campaigns, 0), 0, 2)
        if not any(p.catch_up for p in programmes):
            return Offers(entering, None, None)

        def half_step(at: Array, start: Array) -> Array:
            edges = jnp.stack([start, start + step / 2])
            reached = coverage_by_kind(programmes, sex, origin, (at - ages - 0.5)[None], 1.0, edges)[1]
            return jnp.moveaxis(safe.non_negative(reached[:, 1] - reached[:, 0]), 0, 2)

        return Offers(entering, half_step(time - step / 2, time - step / 2), half_step(time + step / 2, time))

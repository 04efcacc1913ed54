"""All that depends on neither infection nor vaccination: demography, activity and contacts."""

import functools
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ..kernels import markov, safe
from ..kernels.contact import Contact, meetings
from ..kernels.step import Doses, combine
from ..population.curves import person_years
from ..prevention.coverage import coverage, doses_between
from ..prevention.vaccination import Vaccination
from .system import CompartmentalModel

WOMEN, MEN = 0, 1


class Setting(eqx.Module):
    """A model's population at one step size."""

    ages: Array
    population: Array  # [sex, age]: person-years per birth
    class_rates: Array  # [sex, to, from, age]
    class_transition: Array  # the same over one step
    class_shares: Array  # [sex, class, age]
    transmission: Array  # [sex infected, type]
    contacts: tuple[Contact, Contact]
    to_prevalence: list[
        tuple[Array, ...]
    ]  # by sex and class at take-off: shares of the living -> of each class
    substeps: int = eqx.field(static=True)

    def __init__(self, model: CompartmentalModel, substeps: int) -> None:
        system, self.substeps = model.system(), substeps
        self.ages = jnp.asarray(model.AGES, system.mortality.dtype)
        self.population = person_years(system.mortality)
        self.class_rates, self.transmission = system.class_rates, system.transmission
        after, mean = jax.vmap(lambda rates: markov.transition(rates, rates.sum(0), 1 / substeps))(
            self.class_rates
        )
        self.class_transition = after
        self.class_shares = jax.vmap(functools.partial(markov.occupancy, substeps=substeps))(after, mean)
        self.contacts = system.mixing.contacts(self.population[:, None] * self.class_shares[:, 1:])
        weights = safe.divide(mean[:, 1:, 1:], self.class_shares[:, 1:, None])
        self.to_prevalence = [jnp.unstack(x[:, :, None], axis=1) for x in weights]

    @property
    def step(self) -> float:
        """In years."""
        return 1 / self.substeps

    def force_of_infection(self, sex: int, infectious: Array) -> Array:
        """The force [class, type, age] on one sex, from the other's infectious shares of the living."""
        prevalence = combine(self.to_prevalence[1 - sex], infectious)
        return self.transmission[sex][None, :, None] * meetings(self.contacts[sex], prevalence)

    def doses(self, programmes: Sequence[Vaccination], sex: int, origin: Any, times: Array) -> Doses:
        """What is given at the nodes of every age, at `times` after the calendar time `origin`."""
        shape = (*times.shape, len(programmes), 1, self.substeps, len(self.ages))
        if not programmes:
            return Doses(jnp.zeros(shape, times.dtype), jnp.zeros(shape, times.dtype))
        node_ages = self.ages[None] + self.step * jnp.arange(self.substeps, dtype=times.dtype)[:, None]
        time = times.reshape(-1, 1, 1)
        edges = jnp.stack([time - self.step / 2, time + self.step / 2])
        covered = coverage(programmes, sex, origin, (time - node_ages[None])[None], self.step, edges)
        return Doses(
            *(jnp.moveaxis(x, 0, 1).reshape(shape) for x in doses_between(covered[:, 0], covered[:, 1]))
        )


build_setting = jax.jit(Setting, static_argnums=1)

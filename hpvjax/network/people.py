"""Birth cohorts: the events of a life that neither partners nor infections can change."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels.hazards import level_at, time_at
from .inputs import COHORTS, LOG_FACTORS, NEVER, Society
from .slots import Slots, chance, waits


class People(NamedTuple):
    """Times in years from the start of the burn-in. An empty slot is left before anyone arrives."""

    born: Array
    arrives: Array  # by birth or immigration
    leaves: Array  # by death or emigration
    hysterectomy: Array
    debut: Array
    factor: Array  # on the rate of becoming available

    def present(self, time: Array) -> Array:
        """Who lives in the country. The oldest cohort still counts at the instant that it is replaced."""
        return (self.arrives <= time) & (time <= self.leaves)


def births(s: Society, slots: Slots, people: People, year: Array) -> Array:
    """The expected births of each sex around the start of a year, when mothers have a birthday."""
    women = people.present(year).reshape(COHORTS, 2, slots.width)[:, 0].sum(1).astype(s.fertility.dtype)
    age = (year - jnp.arange(COHORTS, dtype=year.dtype)) % COHORTS
    return (women * (s.fertility[age] + s.fertility[age - 1]) / 2).sum() / 2


def draw_cohort(
    s: Society, slots: Slots, seeds: Array, year: Array, members: Array, natives: Array, immigrants: Array
) -> tuple[People, Array, Array]:
    """The people in the slots `members`, a wait for each one's first search, and whether all found room.

    `natives` and `immigrants` are expected numbers of each sex, and are rounded at random.
    """
    sex, place = slots.sex(members), members % slots.width
    birth, arrival, leaving, surgery, debut, factor, search, *rounding = waits(
        seeds, year, slots.name(members), s.fertility.dtype
    )
    from_abroad, from_here = (
        jnp.floor(mean + chance(luck[sex * slots.width]))
        for mean, luck in zip((immigrants, natives), rounding, strict=True)
    )
    born = year - 0.5 + chance(birth)
    arrival_age = jnp.where(place < from_abroad, time_at(s.arrival, (), chance(arrival)), 0)
    leaving_age = time_at(s.leaving, (sex,), level_at(s.leaving, (sex,), arrival_age) + leaving)
    filled = place < from_abroad + from_here
    spacing = float(np.diff(LOG_FACTORS)[0])
    gamma = jnp.exp(float(LOG_FACTORS[0]) + spacing * time_at(s.factor, (), chance(factor)))
    people = People(
        born=born,
        arrives=jnp.where(filled, jnp.minimum(born + arrival_age, NEVER), NEVER),
        leaves=jnp.where(filled, jnp.minimum(born + leaving_age, year + COHORTS), -NEVER),
        hysterectomy=jnp.where(sex == 0, born + time_at(s.hysterectomy, (), surgery), jnp.inf),
        debut=born + time_at(s.debut, (sex,), debut),
        factor=s.factor_floor + gamma,
    )
    return people, search, (from_abroad + from_here <= slots.width).all()

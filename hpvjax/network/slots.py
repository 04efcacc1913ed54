"""Where people and partnerships are kept, and the random numbers that belong to each.

A birth cohort has a block of slots for its women and one for its men, until a new cohort takes them over a
hundred years later. Cohort `c` is born within half a year of time `c`, so it is `y - c` in the middle of
year `y`. A slot thus tells sex and age, and nobody is ever moved or sorted.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..kernels.sampling import random_bits, uniform, waiting_time
from .inputs import COHORTS

_YEARS_LIVED = 68  # a cohort has room if its members live this long in the country, on average
_PARTNERSHIPS = 0.8  # per person, with those that ended lately
_CHOOSERS = 0.025  # per person and round; any more wait for a further pass
_PLACE_BITS = 23


class Slots(NamedTuple):
    """The fixed shapes of a run."""

    width: int  # people of one sex in a cohort
    partnerships: int
    choosers: int

    @classmethod
    def fitting(cls, n: int, room: float) -> "Slots":
        """The shapes for `n` people, with `room` times the usual allowance."""
        cohort = n / 2 / _YEARS_LIVED
        width = math.ceil(room * (cohort + 0.5 * math.sqrt(cohort) + 2))
        return cls(width, math.ceil(room * (_PARTNERSHIPS * n + 64)), math.ceil(_CHOOSERS * n) + 16)

    @property
    def people(self) -> int:
        """The number of slots for people."""
        return 2 * COHORTS * self.width

    def block(self, person: Array) -> Array:
        """The number of a person's block: twice the cohort's place, plus the sex."""
        return lax.div(person, jnp.int32(self.width))

    def sex(self, person: Array) -> Array:
        """0 for a woman and 1 for a man."""
        return self.block(person) & 1

    def age(self, person: Array, year: Array) -> Array:
        """Completed years in the middle of a year."""
        return (year - (self.block(person) >> 1)) % COHORTS

    def name(self, person: Array) -> Array:
        """A number that tells the living apart, and does not depend on the room."""
        block = self.block(person)
        return (block << _PLACE_BITS) + person - block * self.width


class Seeds(NamedTuple):
    """The words [2, stream, 1 or strain] that decide all the luck of one replicate."""

    life: Array
    matching: Array
    dose: Array
    protection: Array
    seeding: Array
    exposure: Array
    course: Array


@jax.jit
def seeds_of(key: Array, strains: Any) -> Seeds:
    """A strain's luck follows from its number, so it is the same beside any other strains."""
    numbers = jnp.concatenate([jnp.zeros(1, strains.dtype), strains])
    words = jax.vmap(lambda x: jax.random.bits(jax.random.fold_in(key, x), (2, 19), jnp.uint32))(numbers)
    shared, own = jnp.split(jnp.moveaxis(words, 0, -1), [1], -1)
    return Seeds(*jnp.split(shared, [9, 18], 1), *jnp.split(own[:, :6], [2, 3, 4], 1))


def waits(seeds: Array, occasion: Any, name: Array, dtype: Any) -> Array:
    """Exponentials of mean one, for each stream of `seeds`, that depend only on the occasion and the name."""
    shape = jnp.broadcast_shapes(seeds.shape[1:], jnp.shape(occasion), name.shape)
    high, low = (jnp.broadcast_to(x, shape) for x in (occasion, name))
    return waiting_time(uniform(random_bits(seeds, high, low)).astype(dtype))


def chance(wait: Array) -> Array:
    """The uniform number from which an exponential was made."""
    return -jnp.expm1(-wait)

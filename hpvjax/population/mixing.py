"""Partner choice, and the balance of partnerships between the sexes (Garnett and Anderson 1994)."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc

from ..kernels import safe
from ..kernels.contact import AnyContact, Contact, GroupedContact, RankOneContact
from ..kernels.step import summed


def skew_normal_preference(ages: Array, location: Array, scale: Array, skew: Array) -> Array:
    """Weights [..., age, partner's year of age] of a skew-normal density; arguments are [..., age]."""

    def density(partner_age: Array) -> Array:
        z = (partner_age - location[None, ..., None]) / scale[None, ..., None]
        return jnp.exp(-(z**2) / 2) * erfc(-skew[None, ..., None] * z / math.sqrt(2))

    middle = (ages + 0.5).reshape(*[1] * location.ndim, -1)
    gauss_node = 0.5 / math.sqrt(3)
    return summed(density(jnp.stack([middle - gauss_node, middle + gauss_node])))


def _within_classes(own: Array, other: Array, epsilon: Array, adjusts: Array) -> tuple[Array, Array]:
    """Within a class, the mean of the two sexes' wishes factors into a term for each one's age."""
    by_other = safe.power(other, adjusts) * safe.power(1 - epsilon + epsilon * other, 1 - adjusts)
    return by_other, safe.power(safe.divide(1 - epsilon, own) + epsilon, adjusts)


class BalancedMixing(eqx.Module):
    """Each sex seeks partners by age and class; where the two disagree, they meet at a weighted mean."""

    partner_rate: Array  # [sex, class, age]: new partners sought per year
    age_preference: Array  # [sex, age, partner's age]
    class_mixing: Array  # epsilon: the share of partners sought without regard to class
    partnership_balance: Array  # theta: 1 if women take what men seek, 0 if men take what women seek

    def contacts(self, population: Array) -> tuple[Contact, Contact]:
        """The contacts of women and of men, given the active population [sex, class, age]."""
        sought = population * self.partner_rate
        supply = sought.sum(1)
        class_share = safe.divide(sought, supply[:, None])
        demand = supply[..., None] * self.age_preference
        theta, epsilon = self.partnership_balance, self.class_mixing
        adjusts = jnp.stack([theta, 1 - theta])
        wishes = safe.power(demand, 1 - adjusts[:, None, None])
        both_seek = (supply[:, None] > 0) & (supply[::-1, :, None] > 0)
        pairs = jnp.where(
            both_seek, jnp.swapaxes(wishes, 1, 2) * wishes[::-1], 0
        )  # [sex, other's age, own age]

        def contact(
            rate: Array, own: Array, other: Array, pairs: Array, offered: Array, adjusts: Array
        ) -> Contact:
            kernel = pairs * safe.divide(1, offered)[None]
            by_other, by_own = _within_classes(own, other, epsilon, adjusts)
            surplus = by_other[..., None] * by_own[:, None] - epsilon * other[..., None]
            within = safe.zero_unless(epsilon != 1, kernel[None] * surplus)
            return Contact(rate, epsilon * other, kernel, within, epsilon != 1)

        both = jax.vmap(contact)(self.partner_rate, class_share, class_share[::-1], pairs, supply, adjusts)
        return Contact(*(x[0] for x in both)), Contact(*(x[1] for x in both))


class PreferredMixing(eqx.Module):
    """Some partners are sought in one's own age and class, and the rest in proportion to their activity.

    `groups` gives each age its group, numbered from zero; by default each age is one.
    """

    partner_rate: Array  # [sex, class, age]: new partners sought per year
    age_mixing: Any  # the share of partners sought without regard to age
    class_mixing: Any
    partnership_balance: Any = 0.5
    groups: tuple[int, ...] | None = eqx.field(static=True, default=None)

    def contacts(self, population: Array) -> tuple[AnyContact, ...]:
        """The contacts of women and of men, given the active population [sex, class, age]."""
        rate = jnp.broadcast_to(self.partner_rate, population.shape)
        if self.groups is None:
            return self._of_rank_one(population, rate)
        membership = jnp.asarray(np.equal.outer(self.groups, range(max(self.groups) + 1)), population.dtype)
        people, sought = (
            jnp.matmul(x, membership, precision="highest") for x in (population, population * rate)
        )
        weight = safe.divide(population, people[..., np.array(self.groups)])
        contacts = self._balanced(people, safe.divide(sought, people))
        return tuple(GroupedContact(x, weight[1 - sex], membership) for sex, x in enumerate(contacts))

    def _balanced(self, population: Array, rate: Array) -> tuple[Contact, Contact]:
        offered = (population * rate).sum(1)[::-1, None]
        own_age = jnp.eye(population.shape[-1], dtype=population.dtype)[None]
        at_random = safe.divide(offered, offered.sum(-1, keepdims=True))
        preference = self.age_mixing * at_random + (1 - self.age_mixing) * own_age
        shares = (jnp.asarray(x, population.dtype) for x in (self.class_mixing, self.partnership_balance))
        return BalancedMixing(rate, preference, *shares).contacts(population)

    def _of_rank_one(self, population: Array, rate: Array) -> tuple[RankOneContact, ...]:
        """As `_balanced`. Between different ages, partnerships are in proportion to both sexes' supply."""
        by_age, epsilon, theta = (
            jnp.asarray(x, population.dtype)
            for x in (self.age_mixing, self.class_mixing, self.partnership_balance)
        )
        supply = (population * rate).sum(1)
        class_share = safe.divide(population * rate, supply[:, None])

        def balanced(sought: Array) -> Array:
            return safe.power(sought[0], 1 - theta) * safe.power(sought[1], theta)

        offered = supply.sum(1, keepdims=True)[::-1]
        apart = safe.divide(by_age, balanced(offered))
        together = balanced(supply * (by_age * safe.divide(supply[::-1], offered) + 1 - by_age))
        extra = jnp.where((supply > 0).all(0), together - apart * supply[0] * supply[1], 0)

        def contact(sex: int, adjusts: Array) -> RankOneContact:
            own, other = class_share[sex], class_share[1 - sex]
            kernel = (
                supply[1 - sex],
                jnp.where(supply[sex] > safe.TINY, apart, 0),
                safe.divide(extra, supply[sex]),
            )
            return RankOneContact(
                rate[sex], epsilon * other, *kernel, *_within_classes(own, other, epsilon, adjusts)
            )

        return contact(0, theta), contact(1, 1 - theta)

"""Partner choice, and the balance of partnerships between the sexes (Garnett and Anderson 1994)."""

import math

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc

from ..kernels import safe
from ..kernels.contact import Contact


def skew_normal_preference(ages: Array, location: Array, scale: Array, skew: Array) -> Array:
    """Weights [..., age, partner's year of age] of a skew-normal density; arguments are [..., age]."""

    def density(partner_age: Array) -> Array:
        z = (partner_age - location[..., None]) / scale[..., None]
        return jnp.exp(-(z**2) / 2) * erfc(-skew[..., None] * z / math.sqrt(2))

    middle = (ages + 0.5).reshape(*[1] * location.ndim, -1)
    gauss_node = 0.5 / math.sqrt(3)
    return density(middle - gauss_node) + density(middle + gauss_node)


class BalancedMixing(eqx.Module):
    """Each sex seeks partners by age and class; where the two disagree, they meet at a weighted mean."""

    partner_rate: Array  # [sex, class, age]: new partners sought per year
    age_preference: Array  # [sex, age, partner's age]
    random_share: Array  # epsilon: the share of partners sought without regard to class
    women_adjust: Array  # theta: 1 if women take what men seek, 0 if men take what women seek

    def contacts(self, population: Array) -> tuple[Contact, Contact]:
        """The contacts of women and of men, given the active population [sex, class, age]."""
        sought = population * self.partner_rate
        supply = sought.sum(1)
        class_share = safe.divide(sought, supply[:, None])
        demand = supply[..., None] * self.age_preference
        theta, epsilon = self.women_adjust, self.random_share
        partnerships = jnp.exp((1 - theta) * safe.log(demand[0]) + theta * safe.log(demand[1]).T)
        partnerships = jnp.where((supply[0, :, None] > 0) & (supply[1, None] > 0), partnerships, 0)

        def contact(sex: int, pairs: Array, adjusts: Array) -> Contact:
            own, other = class_share[sex], class_share[1 - sex]
            kernel = pairs * safe.divide(1, supply[sex])[None]
            # Within a class, the mean of the two sexes' wishes factors into a term for each age.
            by_other = safe.power(other, adjusts) * safe.power(1 - epsilon + epsilon * other, 1 - adjusts)
            by_own = safe.power(safe.divide(1 - epsilon, own) + epsilon, adjusts)
            surplus = by_other[..., None] * by_own[:, None] - epsilon * other[..., None]
            return Contact(
                self.partner_rate[sex], epsilon * other, kernel, kernel[None] * surplus, epsilon != 1
            )

        return contact(0, partnerships.T, theta), contact(1, partnerships, 1 - theta)

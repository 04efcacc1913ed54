"""A contact matrix over (class, age) that is one shared kernel plus one more kernel within each class."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .step import summed


class Contact(NamedTuple):
    """Contacts of one side with the other. Kernels are [other's age, own age]."""

    rate: Array  # [class, age]
    weight: Array  # [other's class, other's age]: how the shared kernel weighs the classes
    shared: Array
    within: Array  # [class, other's age, own age]
    has_within: Array  # whether `within` is non-zero

    def without(self, ages: int) -> "Contact":
        """Without so many of the first ages."""
        rate, weight, shared, within = (x[..., ages:] for x in self[:4])
        return Contact(rate, weight, shared[ages:], within[:, ages:], self.has_within)


class GroupedContact(NamedTuple):
    """Contacts that depend on age only through a few groups of ages."""

    between_groups: Contact
    weight: Array  # [other's class, other's age]: its share of that class in its group
    membership: Array  # [age, group]

    @property
    def has_within(self) -> Array:
        """As for `Contact`."""
        return self.between_groups.has_within

    def without(self, ages: int) -> "GroupedContact":
        """Without so many of the first ages."""
        return GroupedContact(self.between_groups, self.weight[:, ages:], self.membership[ages:])


def meetings(contact: Contact | GroupedContact, shares: Array, within: bool = True) -> Array:
    """The rate [class, lane, age] of meeting marked members of the other side.

    `shares` [class, lane, age] is the marked share of each class and age on that side. The kernels within
    classes are three quarters of the work, and can be left out where they are known to be zero.
    """
    if isinstance(contact, GroupedContact):
        by_group = jnp.matmul(contact.weight[:, None] * shares, contact.membership, precision="highest")
        met = meetings(contact.between_groups, by_group, within)
        return jnp.matmul(met, contact.membership.T, precision="highest")
    met = jnp.matmul(summed(contact.weight[:, None] * shares), contact.shared, precision="highest")[None]
    if within:
        met += jnp.einsum("clb,cba->cla", shares, contact.within, precision="highest")
    return contact.rate[:, None] * met

"""A contact matrix over (class, age) that is one shared kernel plus one more kernel within each class."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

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

    def by_age(self) -> "Contact":
        """As it is."""
        return self


class GroupedContact(NamedTuple):
    """Contacts that depend on age only through a few groups of ages."""

    between_groups: Contact
    weight: Array  # [other's class, other's age]: its share of that class in its group
    membership: Array  # [age, group]

    def without(self, ages: int) -> "GroupedContact":
        """Without so many of the first ages."""
        return GroupedContact(self.between_groups, self.weight[:, ages:], self.membership[ages:])

    def by_age(self) -> Contact:
        """The same contacts, written out for every pair of ages."""
        between, group = self.between_groups, self.membership.argmax(-1)
        shared, within = (x[..., group, :][..., group] for x in (between.shared, between.within))
        weight = between.weight[:, group] * self.weight
        return Contact(
            between.rate[:, group], weight, shared, self.weight[..., None] * within, between.has_within
        )


class RankOneContact(NamedTuple):
    """A `Contact` whose shared kernel is an outer product and a diagonal.

    Its kernel within a class is the shared one times (`by_other` × `by_own` − `weight`).
    """

    rate: Array
    weight: Array
    source: Array  # [other's age]
    target: Array  # [own age]
    same_age: Array
    by_other: Array  # [class, other's age]
    by_own: Array  # [class, own age]

    def without(self, ages: int) -> "RankOneContact":
        """Without so many of the first ages."""
        return RankOneContact(*(x[..., ages:] for x in self))

    def by_age(self) -> Contact:
        """The same contacts, written out for every pair of ages."""
        shared = jnp.outer(self.source, self.target) + jnp.diag(self.same_age)
        surplus = self.by_other[..., None] * self.by_own[:, None] - self.weight[..., None]
        return Contact(self.rate, self.weight, shared, shared[None] * surplus, jnp.array(True))

    def met(self, shares: Array) -> Array:
        """The shared kernel's product with [class, lane, age]."""
        everyone = (self.source[None, None] * shares).sum(-1, keepdims=True)
        return self.target[None, None] * everyone + self.same_age[None, None] * shares


AnyContact = Contact | GroupedContact | RankOneContact


def _within(kernels: Array, shares: Array) -> Array:
    return jnp.einsum("clb,cba->cla", shares, kernels, precision="highest")


@jax.custom_jvp
def _within_if_needed(needed: Array, kernels: Array, shares: Array) -> Array:
    return lax.cond(needed, _within, lambda _, x: jnp.zeros_like(x), kernels, shares)


@_within_if_needed.defjvp
def _within_tangent(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    """Kernels that are zero still have a derivative, so the tangent never takes the short cut."""
    (_, kernels, shares), (_, d_kernels, d_shares) = primals, tangents
    return _within_if_needed(*primals), _within(kernels, d_shares) + _within(d_kernels, shares)


def meetings(contact: AnyContact, shares: Array) -> Array:
    """The rate [class, lane, age] of meeting marked members of the other side.

    `shares` [class, lane, age] is the marked share of each class and age on that side.
    """
    if isinstance(contact, GroupedContact):
        groups = lax.stop_gradient(contact.membership)
        by_group = jnp.matmul(contact.weight[:, None] * shares, groups, precision="highest")
        return jnp.matmul(meetings(contact.between_groups, by_group), groups.T, precision="highest")
    if isinstance(contact, RankOneContact):
        at_random = contact.met(contact.weight[:, None] * shares)
        within = contact.by_own[:, None] * contact.met(contact.by_other[:, None] * shares)
        return contact.rate[:, None] * (summed(at_random)[None] - at_random + within)
    pooled = summed(contact.weight[:, None] * shares)
    shared = jnp.matmul(pooled, contact.shared, precision="highest")
    within = _within_if_needed(contact.has_within, contact.within, shares)
    return contact.rate[:, None] * (shared[None] + within)

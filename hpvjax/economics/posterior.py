"""Posteriors of the rates and shares behind the counts, with Jeffreys priors (supplement, 1.1 and 1.2).

Every Beta and Dirichlet variate is a ratio of gamma variates, and all of those come from one call.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels import gamma, safe
from .inputs import ADULT_WARTS, AGES, SEX_OF, SITES, YOUNG_WARTS, EconomicInputs

PRIOR = 0.5
WARTS_AGES = np.arange(YOUNG_WARTS[0], ADULT_WARTS[-1])

# Groups of uncertain inputs that are independent of each other -> the quantities of `Draw` in them.
GROUPS = {
    "cancer_incidence": ("cancer_risk",),
    "cancer_survival": ("survival", "hazard_ratio"),
    "hpv_positive": ("hpv_positive",),
    "cancer_types": ("cancer_types",),
    "lesions": ("lesion_risk", "lesion_types"),
    "warts": ("warts",),
    "papillomatosis": ("papillomatosis",),
}


class Draw(NamedTuple):
    """One value of every uncertain quantity."""

    cancer_risk: Array  # [cancer, band], per year
    survival: Array  # [site, age group, follow-up]: relative survival of all patients
    hazard_ratio: Array  # [site]
    hpv_positive: Array  # [site]
    cancer_types: Array  # [site, type or other]
    lesion_risk: Array  # [screening age]
    lesion_types: Array  # [round, type or other]
    warts: Array  # [sex, one of WARTS_AGES], per year
    papillomatosis: Array  # [juvenile or adult], per year


def warts_by_age(inputs: EconomicInputs) -> Array:
    """Episodes per person per year, [sex, one of WARTS_AGES] (supplement, 1.4.1).

    The shapes by age are scaled so that their plain means over ages 1-24 and 25-100 are the two rates.
    """
    p = inputs.parameters()
    shape = p["warts_adult"][:, np.repeat(np.arange(len(ADULT_WARTS) - 1), np.diff(ADULT_WARTS))]
    adult_years, young_years = len(AGES) + 1 - int(ADULT_WARTS[0]), int(ADULT_WARTS[0]) - 1
    adult = shape * safe.divide(adult_years * p["warts_incidence"][:, 1:], shape.sum(1, keepdims=True))
    # Ages 23 and 24 lie on the line from 22 to 25, so together they add each end once.
    left = jnp.maximum(young_years * p["warts_incidence"][:, :1] - adult[:, :1], 0)
    young = p["warts_young"][None] * safe.divide(left, p["warts_young"].sum() + p["warts_young"][-1])
    between = [(1 - along) * young[:, -1:] + along * adult[:, :1] for along in (1 / 3, 2 / 3)]
    return jnp.concatenate([young, *between, adult], 1)


def _counts(inputs: EconomicInputs) -> dict[str, Array]:
    """The outcomes [..., category] behind each Beta or Dirichlet posterior."""
    p = inputs.parameters()

    def binomial(events: Array, trials: Array) -> Array:
        return jnp.stack([events, jnp.maximum(trials - events, 0)], -1)

    alive = p["cancer_survival"] * p["cancer_patients"][..., None]
    typed = jnp.concatenate([p["lesion_types"], 1 - p["lesion_types"].sum(1, keepdims=True)], 1)
    return {
        "cancer_risk": binomial(p["cancer_cases"], p["population"][SEX_OF]),
        "survival": binomial(alive, jnp.concatenate([p["cancer_patients"][..., None], alive[..., :-1]], -1)),
        "hpv_positive": binomial(p["hpv_positive"][:, 0], p["hpv_positive"][:, 1]),
        "cancer_types": p["cancer_types"],
        "lesion_risk": binomial(p["lesions_found"], p["women_screened"]),
        "lesion_types": typed * p["lesions_typed"][:, None],
        "warts": binomial(warts_by_age(inputs) * p["warts_observed"], p["warts_observed"]),
    }


def _shapes(inputs: EconomicInputs) -> dict[str, Array]:
    shapes = {name: count + PRIOR for name, count in _counts(inputs).items()}
    return shapes | {"papillomatosis": inputs.parameters()["papillomatosis_evidence"]}


def _from_variates(inputs: EconomicInputs, gammas: dict[str, Array], normal: Array) -> Draw:
    p = inputs.parameters()

    def chance(name: str) -> Array:
        return gammas[name][..., 0] / (gammas[name][..., 0] + gammas[name][..., 1])

    def shares(name: str) -> Array:
        return gammas[name] / gammas[name].sum(-1, keepdims=True)

    ratio, lower, upper = p["hazard_ratio"].T
    return Draw(
        cancer_risk=chance("cancer_risk"),
        survival=jnp.cumprod(chance("survival"), -1),
        hazard_ratio=ratio * jnp.exp(normal * jnp.log(upper / lower) / (2 * 1.96)),
        hpv_positive=jnp.concatenate([jnp.ones(1, ratio.dtype), chance("hpv_positive")]),
        cancer_types=shares("cancer_types"),
        lesion_risk=chance("lesion_risk"),
        lesion_types=shares("lesion_types"),
        warts=chance("warts"),
        papillomatosis=p["papillomatosis_incidence"]
        * gammas["papillomatosis"]
        / p["papillomatosis_evidence"],
    )


def centre(inputs: EconomicInputs) -> Draw:
    """The posterior means, with the hazard ratios as published."""
    shapes = _shapes(inputs)
    return _from_variates(inputs, shapes, jnp.zeros(len(SITES), shapes["warts"].dtype))


@jax.jit
def sample(inputs: EconomicInputs, key: Array, numbers: Array, varies: dict[str, Array]) -> Draw:
    """The draws with these numbers. Each depends on the key and its own number alone.

    `varies` has a flag for each of `GROUPS`; a group that does not vary is held at its centre.
    """
    shapes = _shapes(inputs)
    flat = jnp.concatenate([x.ravel() for x in shapes.values()])
    edges = np.cumsum([x.size for x in shapes.values()])[:-1]
    flag = {quantity: varies[group] for group, quantities in GROUPS.items() for quantity in quantities}

    def one(number: Array) -> Draw:
        first, second = jax.random.split(jax.random.fold_in(key, number))
        gammas, normal = gamma.draw(first, flat), jax.random.normal(second, (len(SITES),), flat.dtype)
        parts = zip(shapes.items(), jnp.split(gammas, edges), strict=True)
        chosen = {name: jnp.where(flag[name], x.reshape(mean.shape), mean) for (name, mean), x in parts}
        return _from_variates(inputs, chosen, jnp.where(flag["hazard_ratio"], normal, 0))

    return jax.vmap(one)(numbers)

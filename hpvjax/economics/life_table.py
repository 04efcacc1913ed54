"""Cases, costs and health lost in one posterior draw, and how much of each a strategy averts."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels import safe
from .falls import Falls
from .inputs import (
    BAND_WIDTH,
    CANCERS,
    DIAGNOSIS_AGES,
    ROUND_OF,
    SCREENING_AGES,
    SEX_OF,
    SITE_OF,
    SURVIVAL_GROUPS,
    EconomicInputs,
)
from .posterior import WARTS_AGES, quantities
from .timeline import COST, COUNT, EFFECT, Timeline

OUTCOMES = (*CANCERS, "cin2plus", "colposcopies", "warts", "papillomatosis_juvenile", "papillomatosis_adult")
_GROUP_OF = np.searchsorted(SURVIVAL_GROUPS, DIAGNOSIS_AGES, side="right") - 1
_NEWTON_STEPS = 6


class Burden(NamedTuple):
    """One cohort's disease without vaccination, before discounting to the start."""

    cancer: Array  # [kind, cancer, band]: cases due to HPV, their cost, and their life-years lost
    cancer_types: Array  # [type, cancer]
    lesions: Array  # [type, screening age]
    warts: Array  # [sex, one of WARTS_AGES], due to types 6 and 11
    papillomatosis: Array  # [juvenile or adult]: the incidence


def positive_survival(survival: Array, positive: Array, hazard_ratio: Array) -> Array:
    """The survival s of HPV-positive patients, from p s + (1 - p) s^(1/r) = the survival of all.

    The logarithm of the left side is convex and rising in log s, so Newton's method cannot fail.
    """
    target, power = safe.log(survival), 1 / hazard_ratio

    def improve(_: int, x: Array) -> Array:
        top = jnp.maximum(x, x * power)
        own, other = positive * jnp.exp(x - top), (1 - positive) * jnp.exp(x * power - top)
        return x - (safe.log(own + other) + top - target) * safe.divide(own + other, own + other * power)

    return jnp.exp(jax.lax.fori_loop(0, _NEWTON_STEPS, improve, target / (positive + (1 - positive) * power)))


def _burden(variates: Array, line: Timeline, inputs: EconomicInputs) -> Burden:
    p, draw = inputs.parameters(), quantities(variates, inputs)
    by_site = (x[:, None, None] for x in (draw.hpv_positive, draw.hazard_ratio))
    dead = 1 - positive_survival(draw.survival, *by_site)[SITE_OF[:, None], _GROUP_OF[None]]
    at_risk = BAND_WIDTH * line.alive[SEX_OF[:, None], DIAGNOSIS_AGES[None]]
    cases = at_risk * draw.cancer_risk * draw.hpv_positive[SITE_OF, None]
    cost = p["treatment_cost"][:, None] + p["palliative_cost"][:, None] * dead[..., -1]
    lost = sum(dead[..., i] * line.years_lost[..., i] for i in range(dead.shape[-1]))
    found = line.alive[0, SCREENING_AGES] * p["screening_attendance"] * draw.lesion_risk
    return Burden(
        jnp.stack([cases, cases * cost, cases * lost]),
        draw.cancer_types[SITE_OF].T,
        draw.lesion_types[ROUND_OF].T * found[None],
        line.lived[:, WARTS_AGES[0] : WARTS_AGES[-1] + 1] * draw.warts * p["warts_low_risk_share"],
        draw.papillomatosis,
    )


def _averted(burden: Burden, falls: Falls, line: Timeline, inputs: EconomicInputs) -> Array:
    p = inputs.parameters()
    fall = sum(falls.cancer[:, i] * share[None, :, None] for i, share in enumerate(burden.cancer_types))
    events = [
        (falls.lesions * burden.lesions[None]).sum((1, 2))[:, None],
        (falls.colposcopies * burden.lesions[None]).sum((1, 2))[:, None],
        (falls.warts * burden.warts[None]).sum((1, 2))[:, None],
        falls.papillomatosis * burden.papillomatosis[None],
    ]
    lesion_cost = p["lesion_cost"][0] + p["cin3_share"] * (p["lesion_cost"][1] - p["lesion_cost"][0])
    illness_cost = p["papillomatosis_cost"] * line.illness[COST]
    illness_qalys = p["papillomatosis_qalys"] * line.illness[EFFECT]
    each = {
        COUNT: [1, 1, 1, 1, 1],
        COST: [lesion_cost, p["colposcopy_cost"], p["warts_cost"], illness_cost, illness_cost],
        EFFECT: [p["lesion_qalys"], 0, p["warts_qalys"], illness_qalys, illness_qalys],
    }
    others = jnp.concatenate(events, 1) * jnp.array(list(each.values()), line.alive.dtype)
    return jnp.concatenate([(burden.cancer * fall).sum(-1), others], 1)


@jax.jit
def burden(variates: Array, line: Timeline, inputs: EconomicInputs) -> Burden:
    """The burden in each of a batch of draws."""
    return jax.vmap(_burden, (0, None, None))(variates, line, inputs)


@jax.jit
def averted(burdens: Burden, falls: Falls, numbers: Array, line: Timeline, inputs: EconomicInputs) -> Array:
    """Cases, discounted costs and discounted QALYs averted, [draw, kind, outcome].

    `falls` has a leading axis of transmission draws, which the draws with these numbers take in turn.
    A cancer's QALYs are its life-years.
    """

    def one(burden: Burden, number: Array) -> Array:
        return _averted(burden, jax.tree.map(lambda x: x[number % len(x)], falls), line, inputs)

    return jax.vmap(one)(burdens, numbers)

"""Cases, costs and health lost in one posterior draw, and how much of each a strategy averts."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ..kernels.safe import TINY
from .arrays import backend, compiled_if_traced, divide, iterate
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
    xp = backend(survival)
    target, power = xp.log(xp.maximum(survival, TINY)), 1 / hazard_ratio

    def improve(x: Array) -> Array:
        gap = x * (power - 1)  # the logarithm of the ratio of the two survivals
        ratio = xp.exp(-xp.abs(gap))
        own, other = positive * xp.where(gap > 0, ratio, 1), (1 - positive) * xp.where(gap > 0, 1, ratio)
        error = xp.log(xp.maximum(own + other, TINY)) + x + xp.maximum(gap, 0) - target
        return x - error * divide(own + other, own + other * power)

    return xp.exp(iterate(improve, target / (positive + (1 - positive) * power), _NEWTON_STEPS))


def _burden(variates: Array, line: Timeline, inputs: EconomicInputs) -> Burden:
    p, xp = inputs.values, backend(variates)
    draw = quantities(variates, inputs)
    by_site = (x[:, None, None] for x in (draw.hpv_positive, draw.hazard_ratio))
    dead = 1 - positive_survival(draw.survival, *by_site)[SITE_OF[:, None], _GROUP_OF[None]]
    at_risk = BAND_WIDTH * line.alive[SEX_OF[:, None], DIAGNOSIS_AGES[None]]
    cases = at_risk * draw.cancer_risk * draw.hpv_positive[SITE_OF, None]
    cost = p["treatment_cost"][:, None] + p["palliative_cost"][:, None] * dead[..., -1]
    lost = sum(dead[..., i] * line.years_lost[..., i] for i in range(dead.shape[-1]))
    found = line.alive[0, SCREENING_AGES] * p["screening_attendance"] * draw.lesion_risk
    return Burden(
        xp.stack([cases, cases * cost, cases * lost]),
        draw.cancer_types[SITE_OF].T,
        draw.lesion_types[ROUND_OF].T * found[None],
        line.lived[:, WARTS_AGES[0] : WARTS_AGES[-1] + 1] * draw.warts * p["warts_low_risk_share"],
        draw.papillomatosis,
    )


def _averted(burden: Burden, falls: Falls, line: Timeline, inputs: EconomicInputs) -> Array:
    p, xp = inputs.values, backend(burden)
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
    others = xp.concatenate(events, 1) * xp.array(list(each.values()), line.alive.dtype)
    return xp.concatenate([(burden.cancer * fall).sum(-1), others], 1)


@compiled_if_traced
def averted_at(
    variates: Array, all_falls: list[Falls], line: Timeline, inputs: EconomicInputs
) -> list[Array]:
    """What each of several falls averts, [kind, outcome], at one value of the variates."""
    one = _burden(variates, line, inputs)
    return [_averted(one, falls, line, inputs) for falls in all_falls]


@jax.jit
def burden(variates: Array, line: Timeline, inputs: EconomicInputs) -> Burden:
    """The burden in each of a batch of draws. These come last in `variates`, where a CPU vectorises them."""
    return jax.vmap(_burden, (1, None, None))(variates, line, inputs)


@jax.jit
def averted(burdens: Burden, falls: Falls, numbers: Array, line: Timeline, inputs: EconomicInputs) -> Array:
    """Cases, discounted costs and discounted QALYs averted, [draw, kind, outcome].

    `falls` has a leading axis of transmission draws, which the draws with these numbers take in turn.
    A cancer's QALYs are its life-years.
    """

    def one(burden: Burden, number: Array) -> Array:
        return _averted(burden, jax.tree.map(lambda x: x[number % len(x)], falls), line, inputs)

    return jax.vmap(one)(burdens, numbers)

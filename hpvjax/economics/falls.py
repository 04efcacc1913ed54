"""From falls in infection to falls in disease, summed over the timeline (supplement, 1.3.4 and 1.3.5)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels import safe
from .arrays import backend
from .inputs import DIAGNOSIS_AGES, ROUND_OF, SCREENING_AGES, SEX_OF, TYPES, EconomicInputs
from .posterior import PRIOR, WARTS_AGES, lesion_counts
from .timeline import Timeline


class Infections(NamedTuple):
    """What the analysis needs of one run of the transmission model."""

    incidence: Array  # [year, type, sex, age]
    prevalence: Array  # [year, type, screening age], in women


class Falls(NamedTuple):
    """Relative falls in disease times the timeline's weights. The last type is "other"."""

    cancer: Array  # [kind, type, cancer, band]
    lesions: Array  # [kind, type, screening age]
    colposcopies: Array  # [kind, type, screening age], per lesion found without vaccination
    warts: Array  # [kind, sex, one of WARTS_AGES]
    papillomatosis: Array  # [kind, juvenile or adult], in onsets per unit of incidence


class Given(NamedTuple):
    """What a strategy fixes, where it is otherwise derived. NaN leaves it to be derived."""

    low_risk_fall: Array  # [least, most]
    predictive_value: Array  # [round]


def _low_risk(line: Timeline, weighted: Array) -> tuple[Array, Array]:
    return weighted[..., WARTS_AGES[0] : WARTS_AGES[-1] + 1], (line.onsets * weighted[:, None]).sum((2, 3))


def _predictive_value(p: dict[str, Array], fall: Array) -> Array:
    """[year, screening age], linear in the fall in lesions between the known points and flat outside."""
    knots, values = p["predictive_value_falls"][ROUND_OF][None], p["predictive_value"][ROUND_OF][None]
    along = jnp.clip((fall[..., None] - knots[..., :-1]) / jnp.diff(knots), 0, 1)
    return values[..., 0] + (along * jnp.diff(values)).sum(-1)


@jax.jit
def falls(
    runs: tuple[Infections, Infections, Array],
    line: Timeline,
    inputs: EconomicInputs,
    given: Given,
    vaccinates: Array,
) -> Falls:
    """The falls from one run to another. The third run is HPV18's incidence as a stand-in for 6 and 11."""
    before, after, stand_in = runs
    p = inputs.parameters()

    def drop(old: Array, new: Array) -> Array:
        """Exactly zero if nobody is vaccinated, whichever compiled solver gave the two runs."""
        return old - new - jax.lax.stop_gradient(jnp.where(vaccinates, 0, old - new))

    def with_other(x: Array) -> Array:
        return jnp.pad(x, [(0, int(axis == 1)) for axis in range(x.ndim)])

    latency = jnp.where(
        (SEX_OF[:, None] == np.arange(2)[None])[:, None, :, None], line.latency[:, :, None], 0
    )
    averted = jnp.einsum(
        "kbay,ytsa->kbtsa", line.by_infection, drop(before.incidence, after.incidence), precision="highest"
    )
    cancer = safe.divide(
        jnp.einsum("kbtsa,cbsa->ktcb", averted, latency, precision="highest"),
        jnp.einsum("tsa,cbsa->tcb", before.incidence[0], latency, precision="highest")[None],
    )

    lesions = with_other(safe.divide(drop(before.prevalence, after.prevalence), before.prevalence))
    typed = (lesion_counts(inputs) + PRIOR)[ROUND_OF].T[None]
    in_all = (lesions * typed).sum(1) / typed.sum(1)
    fixed = given.predictive_value[ROUND_OF][None]
    now = jnp.where(jnp.isnan(fixed), _predictive_value(p, in_all), fixed)[:, None]
    then = p["predictive_value"][None, None, ROUND_OF, 0]
    colposcopies = (now - then + lesions * then) / (now * then)  # 1 / then - (1 - lesions) / now
    screened = line.weight[..., SCREENING_AGES][:, :, None]

    old = before.incidence[:, TYPES.index(18)]
    low_risk = safe.divide(drop(old, stand_in), old)
    least, most = given.low_risk_fall
    low_risk = jnp.where(low_risk < least, least, jnp.where(low_risk > most, most, low_risk))
    return Falls(
        with_other(cancer),
        (screened * lesions[None]).sum(1),
        (screened * colposcopies[None]).sum(1),
        *_low_risk(line, (line.weight[:, :, None] * low_risk[None]).sum(1)),
    )


def everything(line: Timeline, inputs: EconomicInputs) -> Falls:
    """The falls, as one draw, if no HPV disease were left. They measure the burden without vaccination."""
    xp = backend(line, inputs)
    line = jax.tree.map(xp.asarray, line)
    weight = line.weight.sum(1)[:, None]
    by_type = xp.repeat(weight, len(TYPES) + 1, 1)
    lesions = by_type[..., SCREENING_AGES]
    whole = Falls(
        xp.repeat(by_type[:, :, None, DIAGNOSIS_AGES], len(SEX_OF), 2),
        lesions,
        lesions / inputs.values["predictive_value"][None, None, ROUND_OF, 0],
        *_low_risk(line, xp.repeat(weight, 2, 1)),
    )
    return jax.tree.map(lambda x: x[None], whole)

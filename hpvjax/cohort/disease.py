"""The course of one type's infection up to cancer (Bogaards et al. 2011, Epidemiology 22:505, eAppendix)."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels import exponential, safe
from ..model import Parameter
from ..population.curves import between, curve
from ..transmission.bogaards import Bogaards

AGES = range(10, 100)
STEP = 0.5
STEPS = 2 * len(AGES)
BAND = 10  # the steps for which a chain's rates stay the same
CIN3_STAGES = 6

STATES = (
    *("susceptible", "immune", "acute", "cin1", "cin23"),
    *(f"cin3_{stage + 1}" for stage in range(CIN3_STAGES)),
    *("figo1", "figo2", "diagnosed_figo1", "diagnosed_figo2"),
)
SUSCEPTIBLE, IMMUNE, ACUTE, CIN1, CIN23, CIN3 = range(6)
FIGO1, FIGO2, DIAGNOSED = range(CIN3 + CIN3_STAGES, CIN3 + CIN3_STAGES + 3)

# What a test can tell apart. A woman's grade is that of her worst infection.
GRADES = ("uninfected", "acute", "cin1", "cin23", "cin3", "figo1", "figo2")
GRADE_OF = np.array([0, 0, 1, 2, 3, *[4] * CIN3_STAGES, 5, 6, 0, 0])
GENOTYPED = (16, 18)
SURVIVAL_YEARS = (1, 5, 10)

CANCER_PARAMETERS = {
    "cin3_onset": Parameter("yearly rate from CIN2/3 to the first further CIN3 stage", "positive"),
    "cin3_onset_multiplier": Parameter("each type's factor on cin3_onset", "positive", ("type",)),
    "cin3_progression": Parameter("yearly rate from the first further CIN3 stage to the next", "positive"),
    "cin3_progression_rise": Parameter("relative rise in progression with each CIN3 stage", "positive"),
    "cin3_clearance": Parameter("yearly rate at which the first further CIN3 stage clears", "positive"),
    "cin3_clearance_fall": Parameter("relative fall in clearance with each CIN3 stage", "probability"),
    "cancer_progression": Parameter("yearly rate from undetected FIGO 1 to FIGO 2+", "positive", ("age",)),
    "symptom_rate": Parameter("yearly rate of diagnosis by symptoms at FIGO 1 and 2+", "positive", (2,)),
    "cancer_survival": Parameter(
        "relative survival 1, 5 and 10 years after diagnosis at FIGO 1 and 2+", "probability", (2, 3)
    ),
    "abnormal_smear_probability": Parameter(
        "chance of an abnormal smear with no lesion, CIN1, CIN2/3, and anything worse", "probability", (4,)
    ),
    "high_grade_share": Parameter(
        "share of abnormal smears that are high-grade, for the same four", "probability", (4,)
    ),
    "hpv_test_sensitivity": Parameter("chance that an infected woman tests HPV-positive", "probability"),
    "hpv_test_specificity": Parameter("chance that an uninfected woman tests HPV-negative", "probability"),
}


class BogaardsWithCancer(Bogaards):
    """The Dutch transmission model, and what happens to women beyond CIN2/3."""

    PARAMETERS: ClassVar[dict[str, Parameter]] = Bogaards.PARAMETERS | CANCER_PARAMETERS

    def class_rates(self) -> Array:
        """Women's yearly rates [age, to, from] of debut and of changing activity class."""
        ages = jnp.asarray(self.AGES, self.parameters()["mortality"].dtype)
        return jnp.moveaxis(self._class_rates(ages)[0], -1, 0)


def chain_rates(model: BogaardsWithCancer, continuous_treatment: Array | float = 0.0) -> Array:
    """The yearly rates [five years of age, type, to, from] between `STATES`, infection apart."""
    p = model.parameters()

    def by_band(by_age: Array) -> Array:
        return by_age[AGES.start :].reshape(STEPS // BAND, -1).mean(1)[:, None]

    ages = jnp.asarray(model.AGES, p["mortality"].dtype)
    treated = continuous_treatment * p["treatment_rate"] * by_band(between(ages, *p["treatment_ages"]))
    flows = {
        (IMMUNE, SUSCEPTIBLE): p["immunity_waning"],
        (ACUTE, IMMUNE): p["acute_exit_rate"] * (1 - p["persistence_probability"]),
        (ACUTE, CIN1): p["acute_exit_rate"] * p["persistence_probability"],
        (CIN1, IMMUNE): p["lesion_clearance"],
        (CIN1, CIN23): p["lesion_progression"],
        (CIN23, IMMUNE): p["lesion_clearance"][None] + treated,
        (CIN23, CIN3): p["cin3_onset"] * p["cin3_onset_multiplier"],
        (FIGO1, FIGO2): by_band(curve(model, "cancer_progression")),
        (FIGO1, DIAGNOSED): p["symptom_rate"][0],
        (FIGO2, DIAGNOSED + 1): p["symptom_rate"][1],
    }
    for stage in range(CIN3_STAGES):
        state = CIN3 + stage
        flows[state, IMMUNE] = p["cin3_clearance"] * (1 - p["cin3_clearance_fall"]) ** stage
        flows[state, state + 1] = p["cin3_progression"] * (1 + p["cin3_progression_rise"]) ** stage
    places = np.zeros((len(flows), len(STATES), len(STATES)), ages.dtype)
    for index, (source, target) in enumerate(flows):
        places[index, target, source] = 1
    rates = jnp.stack([jnp.broadcast_to(x, (STEPS // BAND, len(model.types))) for x in flows.values()], -1)
    return jnp.tensordot(rates, places, 1, precision="highest")


def chain_moves(rates: Array) -> Array:
    """The chances [..., to, from] over one step. A last column is for a woman infected during the step.

    That column is the mean over the moment of infection, which the exponential yields for a source that
    feeds acute infection evenly.
    """
    size = len(STATES)
    matrix = STEP * (rates - jnp.eye(size, dtype=rates.dtype)[None, None] * rates.sum(-2, keepdims=True))
    matrix = jnp.pad(matrix, [(0, 0), (0, 0), (0, 1), (0, 1)]).at[..., ACUTE, size].set(1)
    return safe.non_negative(exponential.exponential(matrix)[..., :size, :])


def cancer_hazard(model: BogaardsWithCancer) -> Array:
    """The cumulative excess hazard of death [stage, steps since diagnosis], from 0 to `STEPS`."""
    hazard = -safe.log(model.parameters()["cancer_survival"])
    gains = jnp.maximum(jnp.diff(hazard, prepend=0), 0)  # survival cannot rise
    edges, time = np.array([0, *SURVIVAL_YEARS]), STEP * np.arange(STEPS + 1)
    elapsed = np.clip((time[None] - edges[:-1, None]) / np.diff(edges)[:, None], 0, 1)
    return jnp.matmul(gains, elapsed.astype(gains.dtype), precision="highest")


def result_chances(model: BogaardsWithCancer) -> Array:
    """The chance [result, grade, whether she has HPV16 or 18] of each result of each of `TESTS`, in order."""
    p = model.parameters()
    lesion = np.array([0, 0, 1, 2, 3, 3, 3])
    abnormal, high = p["abnormal_smear_probability"][lesion, None], p["high_grade_share"][lesion, None]
    infected = (np.arange(len(GRADES)) > 0)[:, None]
    positive = jnp.where(infected, p["hpv_test_sensitivity"], 1 - p["hpv_test_specificity"])
    typed = jnp.array([[0, 1]], positive.dtype)
    cytology = [1 - abnormal, abnormal * (1 - high), abnormal * high]
    genotyping = [1 - positive, positive * typed, positive * (1 - typed)]
    return jnp.stack(jnp.broadcast_arrays(*cytology, 1 - positive, positive, *genotyping))

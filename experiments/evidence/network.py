"""The figures to which the network model is fitted, and the model's counterparts."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import expm

import hpvjax as hj
from hpvjax.calibration.noisy.observed import Binomial

MEDIAN_DEBUT = 17.1  # Rutgers 2017
SEVERAL_PARTNERS = (0.05, 0.097)  # of women and men of 16-85 in a year: Statistics Netherlands, 2016
CHLAMYDIA = ((0.025, 0.020, 0.030), (0.015, 0.011, 0.018))  # at 15-29: van Bergen 2005, with 95% intervals
YOUNG = ((18, 20), (21, 24), (25, 29))

BANDS = ((18, 24), (25, 28), (29, 33), (34, 38), (39, 43), (44, 48), (49, 53), (54, 58), (59, 61))
SAMPLES = {(18, 28): 2065, (29, 61): 21950}  # Matthijsse et al. 2015; spread evenly over the years of age
SENSITIVITY = 0.94


def median_debut(result: Any) -> np.ndarray:
    """By sex, the exact age by which half have had a partner."""
    shares = np.asarray(result.ever_partnered)[:, :30]
    return np.array([np.interp(0.5, np.maximum.accumulate(x), np.arange(30) + 0.5) for x in shares])


def compartmental_partner_rates() -> np.ndarray:
    """New partners a year at the ages `YOUNG` in the Dutch compartmental model, over both sexes."""
    model = hj.load("netherlands")
    rates = np.zeros((2, 30))
    for sex, (moves, sought) in enumerate(
        zip(*map(np.asarray, (model.class_rates(), model.partner_rates())), strict=True)
    ):
        classes = np.eye(4)[0]
        for age in range(30):
            half_year = expm((moves[..., age] - np.diag(moves[..., age].sum(0))) / 2)
            rates[sex, age] = (half_year @ classes)[1:] @ sought[:, age]
            classes = half_year @ half_year @ classes
    return np.array([rates[:, low : high + 1].mean() for low, high in YOUNG])


def stand_in(reference: Path) -> list[Binomial]:
    """For HPV16 and HPV18, what the paper's studies would find if the original Dutch model were true."""
    table = pd.read_csv(reference / "dutch-model" / "before-vaccination.csv")
    per_year = {
        age: n / (high + 1 - low) for (low, high), n in SAMPLES.items() for age in range(low, high + 1)
    }
    tested, studies = np.array([per_year[low] * (high + 1 - low) for low, high in BANDS]), []
    for hpv in (16, 18):
        exact = (
            table.query(f"hpv == {hpv} and sex == 'female' and measure == 'prevalence'")
            .set_index("age")
            .value
        )
        true = [np.trapezoid(exact.loc[low : high + 1]) / (high + 1 - low) for low, high in BANDS]
        studies.append(Binomial(SENSITIVITY * np.array(true) * tested, tested, SENSITIVITY))
    return studies


def in_bands(result: Any, measure: str = "prevalence", bands: Any = BANDS) -> np.ndarray:
    """A measure by type in women: [..., type, band]."""
    values, people = (
        np.asarray(result.measures[measure])[..., 0, :],
        np.asarray(result.population)[..., :1, :],
    )
    member = np.array([(low <= result.ages) & (result.ages <= high) for low, high in bands]).T
    return (values * people) @ member / (people @ member)

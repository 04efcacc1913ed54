"""What the Dutch cancer parameters are compared with, and the model's counterpart of each figure."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import hpvjax as hj
from hpvjax.cohort.disease import CIN23, FIGO1, STEP, chain_moves, ladder
from hpvjax.transmission.results import Result

# Netherlands Cancer Registry and Statistics Netherlands, yearly means of 2015-2019: age -> (women, cancers)
REGISTRY = {
    20: (526616, 3.6),
    25: (537636, 43.0),
    30: (515694, 109.6),
    35: (508686, 93.6),
    40: (545684, 95.0),
    45: (634427, 105.6),
    50: (635196, 82.4),
    55: (595296, 64.8),
    60: (536102, 48.8),
    65: (511063, 37.6),
    70: (415147, 40.2),
    75: (308958, 34.0),
    80: (234788, 25.4),
}
# Netherlands Cancer Registry, 2017-2021: ages -> the share of cancers at stage I
STAGE_I = {(25, 99): 2364 / (2364 + 918 + 459 + 451), (30, 34): 0.82, (50, 54): 0.55, (70, 74): 0.28}
# Sollie et al. 2025 (github.com/BirgitSollie/HPV-COMPARE): cervical cancers by type
OTHER_TYPES = (56, 59, 66, 68)
CANCERS_BY_TYPE = {
    **{(16,): 1348, (18,): 150, (31,): 69, (33,): 117, (35,): 46, (39,): 27},
    **{(45,): 80, (51,): 28, (52,): 40, (58,): 27, OTHER_TYPES: 126},
}
FIRST_HPV_ROUND = (61799, 2924)  # RIVM, as in Sollie et al. 2025: women screened at 30, and CIN2/3 found


class Figure(NamedTuple):
    """A published value, and the relative error that the fit allows it; none if it is not fitted."""

    published: float
    error: float | None = None


def _registry(women: float, cancers: float) -> Figure:
    return Figure(1e5 * cancers / women, np.hypot(0.1, (5 * cancers) ** -0.5))


def _types(types: tuple[int, ...]) -> str:
    return f"Cancers due to HPV{', '.join(map(str, types))}, %"


FIGURES = {
    # Aitken et al. 2019, BMC Med 17:228
    "CIN2+ per 1,000 smears": Figure(11, 0.1),
    "Referred at once, %": Figure(1, 0.1),
    "Abnormal smears, %": Figure(5),
    # Bulkmans et al. 2004, Int J Cancer 110:94
    "High-risk HPV in normal smears, %": Figure(3.6),
    # Vink et al. 2013, Am J Epidemiol 178:1161
    "Median years from CIN2/3 to cancer": Figure(23.5, 0.06),
    "CIN2/3 that is cancer within 10 years, %": Figure(1.6, 0.25),
    "The same for HPV16, %": Figure(2.4),
    "The same for other types, %": Figure(0.6),
    **{f"Cancers per 100,000 at {age}-{age + 4}": _registry(*counts) for age, counts in REGISTRY.items()},
    **{f"Stage I at {a}-{b}, %": Figure(100 * share, 0.05) for (a, b), share in STAGE_I.items()},
    **{
        _types(types): Figure(100 * cases / sum(CANCERS_BY_TYPE.values()), cases**-0.5)
        for types, cases in CANCERS_BY_TYPE.items()
    },
}


def time_to_cancer(model: Any, before: Result) -> list[Array]:
    """Without screening: the median years among lesions that become cancer, and shares within ten years."""
    from_lesions = chain_moves(ladder(model))[0, ..., CIN23:FIGO1]
    moves, to_cancer = from_lesions[:, CIN23:FIGO1], from_lesions[:, FIGO1:].sum(1)

    def step(lesions: Array, _: None) -> tuple[Array, Array]:
        return (moves * lesions[:, None]).sum(-1), (to_cancer * lesions).sum(-1)

    onsets = (before.cin2plus_incidence[:, 0] * before.population[:1]).sum(1)
    by_then = jnp.cumsum(lax.scan(step, jnp.zeros_like(to_cancer).at[:, 0].set(onsets), length=240)[1], 0)
    overall, ten_years = by_then.sum(1), by_then[round(10 / STEP) - 1]
    median = jnp.interp(0.5, overall / overall[-1], STEP * (1 + jnp.arange(len(overall))))
    hpv16 = np.array(model.types) == 16
    return [median, *(100 * ten_years[x].sum() / onsets[x].sum() for x in (slice(None), hpv16, ~hpv16))]


def figures(model: Any, before: Result) -> Array:
    """The model's value for each of `FIGURES`, under the cytology programme and without vaccination."""
    total = hj.expected_cohort(model, before, screening=hj.screening("netherlands-cytology")).total
    screens, positive = total("screens"), total("positive_screens")
    infected = total("screens", hpv=model.types) - total("positive_screens", hpv=model.types)
    bands = [(age, age + 4) for age in REGISTRY]
    return jnp.stack(
        [
            1000 * (total("lesions_found") + total("screen_detected_cancers")) / screens,
            100 * total("direct_referrals") / screens,
            100 * positive / screens,
            100 * infected / (screens - positive),
            *time_to_cancer(model, before),
            *(1e5 * total("cancers", ages=ages) / total("life_years", ages=ages) for ages in bands),
            *(100 * total("cancers_figo1", ages=ages) / total("cancers", ages=ages) for ages in STAGE_I),
            *(100 * total("cancers", hpv=types) / total("cancers") for types in CANCERS_BY_TYPE),
        ]
    )

"""What only a network model adds to a report."""

from typing import Any

import pandas as pd

from ..hpv_types import type_name
from ..prevention.vaccination import NO_VACCINATION
from .network_study import NetworkStudy
from .parts import Part, Section
from .study import Study
from .text import percent

_LATE_IN_LIFE = (60, 69)


def _lifetimes(results: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for name, result in results.items():
        ever, immune = (
            result.mean("infections_1plus", _LATE_IN_LIFE)[:, 0],
            result.mean("immune", (30, 39))[:, 0],
        )
        row = {
            "Strategy": name,
            "Never infected": percent(1 - float(result.mean("any_infections_1plus", _LATE_IN_LIFE)[0])),
        }
        for heading, shares in (("Ever had", ever), ("Immune to", immune)):
            row |= {
                f"{heading} {type_name(hpv)}": percent(float(x))
                for hpv, x in zip(result.types, shares, strict=True)
            }
        rows.append(row)
    return pd.DataFrame(rows)


def lost_types(study: Study) -> list[str]:
    """A warning for each type that a network loses without any vaccination."""
    return [
        f"In {study.scenario.name}, {type_name(hpv)} dies out without vaccination, so its fall means "
        "nothing. If that is by chance, raise people."
        for hpv in (study.died_out() if isinstance(study, NetworkStudy) else [])
    ]


def network(study: NetworkStudy) -> Part:
    """What the figures rest on, and women's infections over a life."""
    results = {NO_VACCINATION: study.long_run(), **{name: study.long_run(name) for name in study.strategies}}
    last = study.years[0] + study.span - 1
    basis = (
        f"These figures come from one simulation of {study.file.people:,} people, so they move with the "
        f"seed. The long run is the mean of {last + 1 - study.pooled}–{last}. Nobody brings an infection "
        "from abroad, so a type that becomes rare dies out, sooner than in a whole country."
    )
    lifetimes = (
        f"Women in the long run: their infections by ages {_LATE_IN_LIFE[0]}–{_LATE_IN_LIFE[1]}, and their "
        "natural immunity at 30–39."
    )
    section = Section("Infections over a life", [lifetimes, _lifetimes(results)])
    return Part({}, [section], notes=[*lost_types(study), basis])

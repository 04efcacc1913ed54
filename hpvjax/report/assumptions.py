"""The part of a report that says what was assumed, and where it came from."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..io.presets import built_in_vaccines
from ..model import Model, parameter_table
from ..prevention.vaccination import Vaccination
from ..prevention.vaccine import Vaccine
from .parts import Part, Picture, Section
from .study import Study


def _uptake(uptake: Any) -> str:
    if isinstance(uptake, Mapping):
        return ", then ".join(f"{100 * share:g}% from {year}" for year, share in uptake.items())
    return f"{100 * uptake:g}%"


def programme_row(strategy: str, programme: Vaccination) -> dict[str, str]:
    """A programme in words."""
    campaigns = [
        f"ages {c.ages[0]:g}–{c.ages[1]:g}: {_uptake(c.girls)} of girls and {_uptake(c.boys)} of boys, "
        f"over {c.duration:g} yr from {programme.campaign_start(c):g}"
        for c in programme.catch_up
    ]
    return {
        "Strategy": strategy,
        "From": f"{programme.start:g}" + ("" if programme.end is None else f" until {programme.end:g}"),
        "Vaccine": programme.vaccine.name or "",
        "Age": f"{programme.age:g}",
        "Girls": _uptake(programme.girls),
        "Boys": _uptake(programme.boys),
        "Catch-up": "; ".join(campaigns) or "none",
    }


def _in_words(programme: Vaccination) -> str:
    row = programme_row("", programme)
    text = "the vaccine “{Vaccine}” at age {Age} from {From}, for {Girls} of girls and {Boys} of boys"
    return text.format(**row) + ", with a catch-up" * bool(programme.catch_up)


def describe_efficacy(efficacy: Mapping[Any, float]) -> str:
    """Efficacies in a line, with equal ones together."""
    types: dict[float, list[str]] = {}
    for hpv, share in efficacy.items():
        types.setdefault(share, []).append(str(hpv))
    return "; ".join(f"{100 * share:g}% against {', '.join(names)}" for share, names in types.items())


def vaccine_row(vaccine: Vaccine) -> dict[str, str]:
    """A vaccine in words."""
    duration = "lifelong"
    if waning := vaccine.waning:
        types = "" if waning.types is None else f" against {', '.join(map(str, waning.types))}"
        ways = [f"at {waning.rate:g} a year from age {waning.from_age:g}"] if waning.rate else []
        ways += [] if waning.until_age is None else [f"wholly at age {waning.until_age:g}"]
        duration = f"lost {' and '.join(ways)}{types}" if ways else duration
    lesions = f". For CIN2+: {describe_efficacy(x)}" if (x := vaccine.cin2plus_efficacy) else ""
    return {
        "Vaccine": vaccine.name or "",
        "Efficacy": describe_efficacy(vaccine.efficacy) + lesions,
        "Protection": f"{'leaky' if vaccine.leaky else 'all-or-nothing'}, {duration}",
        "Source": built_in_vaccines().get(vaccine.name or "", {}).get("source", "set by the user"),
    }


def parameter_blocks(model: Model) -> list[str | Picture | pd.DataFrame]:
    """The table of parameters, with their sources as numbered notes under it."""
    parameters = parameter_table(model)
    sources = {source: number for number, source in enumerate(parameters.Source.unique(), 1)}
    kinds = parameters.Kind + parameters.Source.map(lambda source: f" [{sources[source]}]")
    notes = (f"[{number}] {source}" for source, number in sources.items())
    return [parameters.drop(columns="Source").assign(Kind=kinds), *notes]


def assumptions(study: Study) -> Part:
    """The programmes, the vaccines and the model."""
    programmes = [(name, p) for name, sequence in study.strategies.items() for p in sequence]
    vaccines = {p.vaccine.name: p.vaccine for _, p in programmes}
    blocks: list[str | Picture | pd.DataFrame] = [
        pd.DataFrame([programme_row(*pair) for pair in programmes]),
        pd.DataFrame(map(vaccine_row, vaccines.values())),
        f"Model: {study.model.about.title or study.scenario.name}. Types do not interact, partnerships are "
        "heterosexual, and behaviour and the age structure do not change over time.",
        *([f"What the bands express: {study.model.about.draws_express}"] if study.file.draws else []),
        *parameter_blocks(study.model),
    ]
    notes = [
        f"“{name}” is {'; then '.join(map(_in_words, sequence))}."
        for name, sequence in study.strategies.items()
    ]
    notes.append(
        f"The model is “{study.model.about.title or study.scenario.name}”."
        + " Its intervals hold only part of the uncertainty; the last section says which."
        * bool(study.file.draws)
    )
    return Part({}, [Section("Assumptions and their sources", blocks)], notes=notes)

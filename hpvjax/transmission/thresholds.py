"""Reproduction numbers, and the uptake that eliminates each type."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..core import checks
from ..core.batching import is_traced
from ..core.errors import InputError
from ..kernels import threshold
from ..prevention.coverage import LONG_RUN
from ..prevention.vaccination import Programme, Vaccination, alike, as_sequence, lasting
from .engine import Options, pose, search
from .results import require_convergence
from .solve import run, substeps_of
from .system import CompartmentalModel


def _search(
    model: CompartmentalModel, programmes: Sequence[Vaccination], *, substeps: int, goal: int
) -> tuple[Array, Array]:
    _, number, converged, _ = search(pose(model, programmes, Options(substeps)), goal)
    return jnp.where(converged, number, jnp.nan), converged


def _by_type(numbers: Array, model: CompartmentalModel, name: str) -> Any:
    import pandas as pd

    if (values := checks.concrete(numbers)) is None or is_traced(numbers) or values.ndim > 2:
        raise InputError("labelled is for one model or one batch of draws, outside jit, vmap and grad")
    types = pd.Index(model.types, name="hpv")
    if values.ndim == 1:
        return pd.Series(values, types, name=name)
    return pd.DataFrame(values, columns=types).rename_axis("draw")


def reproduction_number(
    model: CompartmentalModel,
    programme: Programme = None,
    *,
    step: float | None = None,
    labelled: bool = False,
) -> Any:
    """Each type's reproduction number, without vaccination or in the long run of a programme.

    It is the spectral radius of the next-generation operator, so it counts one generation: its square is
    the number of men infected by way of women from one man. A type persists if it is above one.
    Under `jit` or `vmap`, a type for which the solver failed is NaN.

    `labelled` gives a pandas Series by type in place of the array; for a batch, a table with a row per draw.
    """
    substeps = substeps_of(model, step)
    routine = lasting(as_sequence(programme, model.types))
    two_generations, converged = run(
        _search, model, alike(routine, model.types), substeps=substeps, goal=threshold.GAIN
    )
    require_convergence(converged, model.types, "the reproduction number")
    numbers = jnp.sqrt(two_generations)
    return _by_type(numbers, model, "reproduction_number") if labelled else numbers


def elimination_uptake(
    model: CompartmentalModel, programme: Vaccination, *, step: float | None = None, labelled: bool = False
) -> Any:
    """The lasting uptake that eliminates each type; infinite where even full uptake does not.

    The programme gives the vaccine, the age, and the ratio of girls' to boys' uptake. The answer is the
    uptake in the sex with the higher one. Under `jit` or `vmap`, a type for which the solver failed is NaN.
    `labelled` is as for `reproduction_number`.
    """
    substeps = substeps_of(model, step)
    if not isinstance(programme, Vaccination):
        raise InputError("elimination_uptake takes one Vaccination")
    programme.vaccine.check_covers(model.types)
    last = programme.frozen_at(LONG_RUN)
    higher = jnp.maximum(last.girls, last.boys)
    if checks.concrete(higher) == 0:
        raise InputError("the programme vaccinates nobody; give girls or boys an uptake, to say who is meant")
    girls, boys = last.girls / higher, last.boys / higher
    full = dataclasses.replace(last, girls=girls, boys=boys, end=None, catch_up=())
    uptake, converged = run(
        _search, model, alike([full], model.types), substeps=substeps, goal=threshold.CONTROL
    )
    require_convergence(converged, model.types, "the search for the eliminating uptake")
    return _by_type(uptake, model, "elimination_uptake") if labelled else uptake

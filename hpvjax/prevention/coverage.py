"""The share of a birth cohort that programmes have vaccinated by a given time.

It is an exact integral over the cohort's birth dates, so it is continuous in start year and age, and
doses do not depend on how finely cohorts are cut.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..kernels import safe
from .vaccination import Vaccination

_NEVER = 1e7
LONG_RUN = 1e5  # a calendar time after every change


def _windows(programmes: Sequence[Vaccination]) -> list[tuple[Any, Any]]:
    """When each programme's routine vaccination begins and ends."""
    ends = [
        functools.reduce(jnp.minimum, (jnp.where(q.start > p.start, q.start, _NEVER) for q in programmes))
        if p.end is None
        else p.end
        for p in programmes
    ]
    windows = []
    for p, end in zip(programmes, ends, strict=True):
        begin = p.start
        for q, replaced_at in zip(programmes, ends, strict=True):
            if q is not p and q.end is None:
                last_invited = replaced_at + (p.age - q.age)  # when q's last cohort reaches p's age
                begin = jnp.where((q.start < p.start) & (last_invited > begin), last_invited, begin)
        windows.append((begin, jnp.where(end < begin, begin, end)))
    return windows


def _periods(uptake: Any, begin: Any, end: Any) -> list[tuple[Any, Any, Any]]:
    """(share, from, until) for each period of constant uptake."""
    if not isinstance(uptake, Mapping):
        return [(uptake, begin, end)]
    years = sorted(uptake)
    edges = [jnp.clip(year, begin, end) for year in [*years, _NEVER]]
    return [(uptake[year], *edges[i : i + 2]) for i, year in enumerate(years)]


def coverage(
    programmes: Sequence[Vaccination], sex: int, origin: Any, born: Array, width: float, time: Array
) -> Array:
    """The share [programme, ...] vaccinated by `time` of those born within `width` around `born`.

    `born` and `time` count years from the calendar time `origin`, and broadcast together.
    """
    earliest, latest = born - width / 2, born + width / 2
    windows = _windows(programmes)

    def routine(until: Any) -> list[Array]:
        shares = []
        for p, window in zip(programmes, windows, strict=True):
            due = jnp.minimum(earliest + p.age, until), jnp.minimum(latest + p.age, until)
            periods = _periods((p.girls, p.boys)[sex], *window)
            reached = (share * safe.overlap(*due, a - origin, b - origin) for share, a, b in periods)
            shares.append(functools.reduce(jnp.add, reached) / width)
        return shares

    shares = routine(time)
    campaigns = [(i, c, p.campaign_start(c) - origin) for i, p in enumerate(programmes) for c in p.catch_up]
    reach: list[Array] = []  # the share of the cohort that each campaign vaccinates in all
    for i, campaign, start in campaigns:
        youngest, oldest = campaign.ages
        invited = safe.overlap(earliest, latest, start - oldest - 1, start - youngest) / width
        done = functools.reduce(jnp.add, routine(start))
        for (_, _, begun), share in zip(campaigns, reach, strict=False):
            done += jnp.where(begun <= start, share, 0)
        reach.append((campaign.girls, campaign.boys)[sex] * invited * safe.non_negative(1 - done))
        shares[i] += reach[-1] * jnp.clip((time - start) / campaign.duration, 0, 1)
    return jnp.stack(shares).astype(born.dtype)


def doses_between(before: Array, after: Array) -> tuple[Array, Array]:
    """The shares [programme, ...] vaccinated between two coverages, and before them.

    A cohort is never quite used up, which keeps the gradient in age and year at full uptake.
    """
    almost = 1 - 8 * jnp.finfo(before.dtype).eps

    def capped(share: Array) -> Array:
        return jnp.where(share > 1, 1, share)

    given, offered = before.sum(0, keepdims=True), safe.non_negative(after - before)
    if len(before) == 1:
        return almost * (capped(after) - capped(before)), almost * capped(before)
    wanted = offered.sum(0, keepdims=True)
    room = safe.non_negative(1 - capped(given))
    now = offered * jnp.where(wanted > room, safe.divide(room, wanted), 1)
    return almost * now, almost * before * jnp.where(given > 1, safe.divide(1, given), 1)

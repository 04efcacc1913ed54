"""What a vaccine protects against, how well, and for how long."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from .. import checks
from ..errors import InputError
from ..kernels import safe

_HIGH_RISK = (16, 18, 31, 33, 35, 39, 45, 51, 52, 56, 58, 59, 66, 68)
_POSSIBLY_HIGH_RISK = (26, 30, 34, 53, 67, 69, 70, 73, 82, 85, 97)
_WARTS = (6, 11)
HPV_TYPES = _HIGH_RISK + _POSSIBLY_HIGH_RISK + _WARTS


def _hpv_type(name: str, hpv: Any) -> int:
    if not isinstance(hpv, numbers.Integral) or hpv not in HPV_TYPES:
        raise InputError(f"{name} names the unknown HPV type {hpv!r}; a type is a number such as 16 or 18")
    return int(hpv)


class Waning(eqx.Module):
    """Protection is lost at `rate` per year from `from_age` on, for `types` (by default, all)."""

    rate: Any
    from_age: Any
    types: tuple[int, ...] | None = eqx.field(static=True)

    def __init__(self, rate: Any, from_age: Any = 0.0, types: Iterable[int] | None = None) -> None:
        checks.number("waning rate", rate, 0)
        checks.number("waning from_age", from_age, 0, 120)
        if types is not None and not isinstance(types, Iterable):
            raise InputError(f"waning types must be a list of HPV types, not {types!r}")
        self.rate, self.from_age = rate, from_age
        self.types = None if types is None else tuple(sorted({_hpv_type("waning", hpv) for hpv in types}))

    def rates(self, types: tuple[int, ...], ages: Array) -> Array:
        """The rate of losing protection, [type, year of age]."""
        wanes = jnp.array([self.types is None or hpv in self.types for hpv in types])
        by_age = self.rate * safe.overlap(ages, ages + 1, self.from_age, jnp.inf)
        return jnp.where(wanes[:, None], by_age[None], 0).astype(ages.dtype)


class Vaccine(eqx.Module):
    """Efficacy against infection by HPV type; lifelong unless `waning` is given.

    By default a vaccine is all-or-nothing: a share `efficacy` of those who are susceptible when
    vaccinated cannot be infected. A `leaky` one lowers every recipient's risk by that share.
    """

    efficacy: dict[int, Any]
    waning: Waning | None
    leaky: bool = eqx.field(static=True)
    name: str | None = eqx.field(static=True)

    def __init__(
        self,
        efficacy: Mapping[int, Any],
        waning: Waning | None = None,
        *,
        leaky: bool = False,
        name: str | None = None,
    ) -> None:
        if not isinstance(efficacy, Mapping) or not efficacy:
            raise InputError("efficacy must map HPV types to shares, such as {16: 0.98, 18: 0.98}")
        self.efficacy = {_hpv_type("efficacy", hpv): share for hpv, share in efficacy.items()}
        for hpv, share in self.efficacy.items():
            checks.number(f"efficacy against HPV{hpv}", share, 0, 1)
        if waning is not None and not isinstance(waning, Waning):
            raise InputError(f"waning must be a Waning, such as Waning(rate=0.05), not {waning!r}")
        if waning and waning.types is not None and not set(waning.types) & set(self.efficacy):
            raise InputError(f"waning names types {waning.types}, and the vaccine covers none of them")
        self.waning, self.leaky, self.name = waning, bool(leaky), name

    def check_covers(self, types: tuple[int, ...]) -> None:
        """Refuse a vaccine that can do nothing in a model with these types."""
        if not set(self.efficacy) & set(types):
            raise InputError(f"the vaccine covers only types {tuple(self.efficacy)}; the model has {types}")

    def against(self, types: tuple[int, ...]) -> "Vaccine":
        """The vaccine without its name and with exactly these types, so that `jit` sees all alike."""
        efficacy = {hpv: self.efficacy.get(hpv, 0.0) for hpv in types}
        alike = Vaccine({HPV_TYPES[0]: 0.0}, leaky=self.leaky)
        return eqx.tree_at(
            lambda v: (v.efficacy, v.waning), alike, (efficacy, self.waning), is_leaf=lambda x: x is None
        )

    def efficacies(self, types: tuple[int, ...]) -> Array:
        """The efficacy against each of a model's types."""
        return jnp.array([self.efficacy.get(hpv, 0.0) for hpv in types], float)

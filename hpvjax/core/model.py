"""What every model has: named parameters, their provenance, and draws that carry their uncertainty."""

import dataclasses
import functools
import math
import numbers
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels import safe
from . import checks, kept
from .about import UNTAGGED, About, Kind, Source
from .display import Overview, Readable, in_words
from .errors import InputError, unknown
from .hpv_types import Type, Types, hpv_type, members, type_name
from .place import NATURAL_HISTORY, NETHERLANDS, RELEASED, TOPICS, Place, topic_of

if TYPE_CHECKING:
    import pandas as pd

SEXES = ("female", "male")
PEOPLE = dict(zip(SEXES, ("women", "men"), strict=True))
MAX_DRAWS = 1_000_000

Scale = Literal["probability", "positive", "real"]
_BOUNDS = {"probability": (0, 1), "positive": (0, math.inf), "real": (-math.inf, math.inf)}


@dataclass(frozen=True)
class Parameter:
    """A parameter's meaning, range and axes.

    An axis is "type", "sex", a fixed length, or last of all "age", for a curve given at some ages. An input
    that changes over time has the one axis "year".

    One with a `default` may be left out of a preset, as it is in those saved before it existed. The default
    is its value, the kind of its source, and the source.
    """

    meaning: str
    scale: Scale
    axes: tuple[str | int, ...] = ()
    default: tuple[Any, Kind, str] | None = dataclasses.field(default=None, hash=False)

    def check(self, name: str, value: Any) -> None:
        """Refuse concrete values outside the range."""
        checks.within(name, value, *_BOUNDS[self.scale])

    def unconstrain(self, value: Array) -> Array:
        """Map the range onto the real line."""
        if self.scale == "probability":
            return safe.log(value) - safe.log(1 - value)
        return safe.log(value) if self.scale == "positive" else value

    def constrain(self, free: Array) -> Array:
        """Map the real line onto the range."""
        if self.scale == "probability":
            return jax.nn.sigmoid(free)
        return jnp.exp(free) if self.scale == "positive" else free

    def shift(self, value: Array, offset: Array) -> Array:
        """Add an offset on the unconstrained scale. A value on a bound stays there."""
        if self.scale == "probability":
            odds = value * jnp.exp(offset)
            return odds / (odds + (1 - value))
        return value * jnp.exp(offset) if self.scale == "positive" else value + offset


class Knots(NamedTuple):
    """The ages at which a curve is given: the starts of bands, or the control points of a smooth curve.

    For an input by year they are calendar times, with straight lines between them and level ones outside.
    """

    ages: tuple[float, ...]
    shape: Literal["bands", "smooth", "linear"]


@functools.cache
def _basis(knots: Knots, ages: range) -> np.ndarray:
    """Non-negative weights [knot, age] that sum to one at each age."""
    middle = np.asarray(ages) + 0.5
    points = np.eye(len(knots.ages))
    if knots.shape == "bands":
        return points[:, np.maximum(np.searchsorted(knots.ages, middle) - 1, 0)]
    # Cutting the corners of the control polygon again and again gives its quadratic B-spline.
    for _ in range(6):
        cuts = np.stack([0.75 * points[:-1] + 0.25 * points[1:], 0.25 * points[:-1] + 0.75 * points[1:]], 1)
        points = np.concatenate([points[:1], cuts.reshape(-1, len(knots.ages)), points[-1:]])
    return np.stack([np.interp(middle, points @ knots.ages, weight) for weight in points.T])


class Model(Readable, eqx.Module):
    """A pytree of parameters. In a batch of models, every parameter has a leading draw axis."""

    PARAMETERS: ClassVar[Mapping[str, Parameter]]
    AGES: ClassVar[range]

    values: dict[str, Any]
    types: Types = eqx.field(static=True)
    knots: tuple[tuple[str, Knots], ...] = eqx.field(static=True, default=())
    about: About = eqx.field(default_factory=About)
    offsets: dict[str, Array] = eqx.field(default_factory=dict)  # of a batch's members from their centre

    def __post_init__(self) -> None:
        if next(iter(self.PARAMETERS), None) in self.values:
            self.about = self.about.in_batch(self.batch_shape)

    @classmethod
    def create(cls, types: Iterable[Type], **values: Any) -> Self:
        """A model from a value for every parameter, each in any form that `replace` takes."""
        types = tuple(types)
        real = [hpv_type("types", hpv) for hpv in members(types)]
        if not real or len(set(real)) < len(real):
            raise InputError(f"types is {types}; it must list HPV types, each once")
        values = {name: x.default[0] for name, x in cls.PARAMETERS.items() if x.default} | values
        if missing := [name for name in cls.PARAMETERS if name not in values]:
            raise InputError(f"{cls.__name__} needs a value for {', '.join(missing)}")
        frame = cls({}, types)
        return cls({name: np.zeros(frame.shape_of(name)) for name in cls.PARAMETERS}, types).replace(**values)

    def parameters(self) -> dict[str, Array]:
        """Name -> array, under the names that `replace`, calibration and scenario files use."""
        return {name: jnp.asarray(self.values[name]) for name in self.PARAMETERS}

    def curve(self, name: str) -> Array:
        """A parameter for every year of age; `parameters` may hold it at only a few."""
        if name not in (
            curves := [x for x, parameter in self.PARAMETERS.items() if parameter.axes[-1:] == ("age",)]
        ):
            raise unknown("age curve", name, curves)
        values, knots = jnp.asarray(self.values[name]), dict(self.knots).get(name)
        if knots is None:
            return values
        return jnp.matmul(values, _basis(knots, self.AGES).astype(values.dtype), precision="highest")

    def replace(self, **values: Any) -> Self:
        """A new model with some parameters changed. Traceable.

        One number fills the whole parameter; a mapping from HPV type changes only those types; an age
        curve may be given for every year of age, and an input by year as a mapping from any years. On a
        batch, a value without the draw axis becomes the centre around which the draws spread.
        """
        model = self
        for name, value in values.items():
            model = model._replace_one(name, value)
        return model

    def draws(self, n: int, key: Array) -> Self:
        """A batch of `n` models that carries the fit's uncertainty around the present values.

        The saved draws come in random order, and repeat only when all have been used.
        """
        checks.count("the number of draws", n, MAX_DRAWS)
        if self.batch_shape:
            raise InputError("this model is already a batch of draws")
        if not self.about.offsets:
            raise InputError("this model has no saved draws; calibrate it with draws= to make some")
        shifts = tuple((name, self.PARAMETERS[name]) for name in self.about.offsets)
        centre = self.for_solver().values
        saved = {name: x.astype(centre[name].dtype) for name, x in self.about.offsets.items()}
        values, offsets = _draw(centre, saved, checks.key(key), int(n), shifts)
        return dataclasses.replace(self, values=values, offsets=offsets)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """`(n,)` for a batch of draws, and `()` for one model."""
        name, parameter = next(iter(self.PARAMETERS.items()))
        shape = np.shape(self.values[name])
        return shape[: len(shape) - len(parameter.axes)]

    @property
    def changes_from(self) -> float | None:
        """When the first input begins to change; None if none is given by year."""
        return min((knots.ages[0] for _, knots in self.knots if knots.shape == "linear"), default=None)

    @property
    def place(self) -> Place:
        """Where it is of: `.name`, `.currency`, and more."""
        return self.about.place

    @property
    def vaccination(self) -> tuple[Any, ...]:
        """The place's programmes so far."""
        return self.place.vaccination

    @property
    def screening(self) -> tuple[Any, ...]:
        """The place's programmes so far."""
        return self.place.screening

    def borrowed(self) -> list[str]:
        """In words, the groups of parameters that are still another place's, wholly or in part."""
        kinds: dict[str, set[str]] = {topic: set() for topic in (*TOPICS, NATURAL_HISTORY)}
        for name in self.PARAMETERS if self.place.borrowed_from else ():
            if not self.is_default(name):
                kinds[topic_of(name)].add(self.source_of(name).kind)
        return [f"{'part of ' * (len(x) > 1)}{topic}" for topic, x in kinds.items() if "borrowed" in x]

    def is_default(self, name: str) -> bool:
        """Whether a parameter has the value that the package gives it, which is no place's."""
        default = self.PARAMETERS[name].default
        return default is not None and tuple(self.source_of(name)) == default[1:]

    def draws_vary(self) -> list[str]:
        """In words, the groups of parameters in which its draws differ."""
        return list(dict.fromkeys(map(topic_of, self.about.offsets)))

    def shape_of(self, name: str) -> tuple[int, ...]:
        """The shape of a parameter in one model."""
        if name not in self.PARAMETERS:
            raise unknown("parameter", name, self.PARAMETERS)
        knots = dict(self.knots).get(name)
        sizes = {"type": len(self.types), "sex": len(SEXES), "age": len(knots.ages if knots else self.AGES)}
        sizes["year"] = len(knots.ages) if knots else 1
        return tuple(sizes[axis] if isinstance(axis, str) else axis for axis in self.PARAMETERS[name].axes)

    def source_of(self, name: str) -> Source:
        """Where a parameter's present value came from. One that a trace hides is taken to be unchanged."""
        if isinstance(self.values[name], jax.core.Tracer):
            return self.about.sources.get(name, Source("assumed", "set by the user"))
        now, then = np.asarray(self.values[name]), self.about.sourced_values.get(name)
        if then is not None and name in self.offsets:
            then = np.asarray(self.PARAMETERS[name].shift(jnp.asarray(then), self.offsets[name]))
        same_shape = then is not None and then.shape in (now.shape, self.shape_of(name))
        if same_shape and np.allclose(now, then, rtol=1e-5 if self.batch_shape else 1e-6, atol=0):  # type: ignore[arg-type]
            return self.about.sources[name]
        return Source("assumed", "set by the user")

    def in_range(self) -> Array:
        """Whether every value is possible. Under `jit` it stands in for the checks of `replace`."""
        values = self.parameters()
        return checks.roughly_within((values[name], *_BOUNDS[x.scale]) for name, x in self.PARAMETERS.items())

    def for_solver(self) -> Self:
        """The numbers alone, in one precision, so that models of one shape share a compiled program."""
        dtype = jnp.result_type(float, *self.values.values())

        def converted(x: Any) -> Any:
            if not isinstance(x, Array):
                return np.array(x, dtype)  # a copy: JAX remembers the precision in which it first traced it
            return x if x.dtype == dtype and not jax.typeof(x).weak_type else x.astype(dtype)

        values = {name: converted(x) for name, x in self.values.items()}
        if (rightly := self.about.read_rightly()) is not None:
            values = {name: jnp.where(rightly, x, jnp.nan) for name, x in values.items()}
        return dataclasses.replace(self, values=values, about=UNTAGGED, offsets={})

    def _overview(self) -> Overview:
        batch = f" A batch of {' × '.join(map(str, self.batch_shape))}." * bool(self.batch_shape)
        text = f"{self.about.title or type(self).__name__}. Types: {', '.join(map(str, self.types))}.{batch}"
        text += "".join(f"\n{line}" for line in (caveats(self) if self.about.has("place") else ()))
        return text, parameter_table(self)[["Parameter", "Value", "Kind"]]

    def _replace_one(self, name: str, value: Any) -> Self:
        shape, parameter, batch = self.shape_of(name), self.PARAMETERS[name], self.batch_shape
        if isinstance(value, Mapping):
            return (self._replace_years if parameter.axes == ("year",) else self._replace_types)(name, value)
        value = _as_numbers(name, value)
        parameter.check(name, value)
        model = self
        if parameter.axes[-1:] == ("age",) and value.shape[-1:] == (len(self.AGES),) != shape[-1:]:
            model = self._without_knots(name)
            shape = model.shape_of(name)
        own_draws = bool(batch) and value.shape == batch + shape
        if not own_draws and value.shape != shape[len(shape) - min(value.ndim, len(shape)) :]:
            axes = ", ".join(map(str, parameter.axes))
            needed = f"{shape}, by {axes}" if shape else "one number"
            needed += f", or have all {len(self.AGES)} ages last" * (parameter.axes[-1:] == ("age",))
            raise InputError(f"{name} has shape {value.shape}; it must be {needed}")
        value = (jnp if isinstance(value, Array) else np).broadcast_to(value, batch + shape)
        if batch and not own_draws and name in model.offsets:
            value = parameter.shift(value, model.offsets[name])
        return dataclasses.replace(model, values=model.values | {name: value})

    def _replace_types(self, name: str, by_type: Mapping[Any, Any]) -> Self:
        parameter = self.PARAMETERS[name]
        if parameter.axes != ("type",) or _are_years(by_type):
            raise InputError(_no_mapping(name, parameter, by_type))
        values = self.parameters()[name]
        for hpv, value in by_type.items():
            if hpv not in self.types:
                raise InputError(f"{name}: the model has no HPV type {hpv!r}; it has {self.types}")
            checks.number(f"{name} of {type_name(hpv)}", value, *_BOUNDS[parameter.scale])
            index = self.types.index(hpv)
            if self.batch_shape and name in self.offsets:
                value = parameter.shift(value, self.offsets[name][..., index])
            values = values.at[..., index].set(1.0 * value)
        return dataclasses.replace(self, values=self.values | {name: values})

    def _replace_years(self, name: str, by_year: Mapping[Any, Any]) -> Self:
        if not by_year:
            raise InputError(f"{name} by year is empty")
        for year in by_year:
            checks.year(f"a year of {name}", year)
        model, years = self._without_knots(name), sorted(by_year)
        knots = dict(model.knots) | {name: Knots(tuple(map(float, years)), "linear")}
        model = dataclasses.replace(model, knots=tuple((x, knots[x]) for x in self.PARAMETERS if x in knots))
        return model._replace_one(name, [by_year[year] for year in years])

    def _without_knots(self, name: str) -> Self:
        """The model, ready to hold a curve on another grid. The draws of its old knots no longer apply."""

        def without(mapping: Mapping[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in mapping.items() if key != name}

        return dataclasses.replace(
            self,
            knots=tuple(without(dict(self.knots)).items()),
            about=self.about.without_draws_of(name),
            offsets=without(self.offsets),
        )


def _are_years(keys: Mapping[Any, Any]) -> bool:
    return bool(keys) and all(isinstance(x, numbers.Real) and float(x) >= checks.FIRST_YEAR for x in keys)


def _no_mapping(name: str, parameter: Parameter, given: Mapping[Any, Any]) -> str:
    """Why a parameter takes no mapping, going by what the keys seem to be."""
    if _are_years(given):
        why = "cannot change by calendar year"
    else:
        why = f"cannot be set from a mapping with the keys {', '.join(map(repr, given)) or 'none'}"
    axes = in_words([x if isinstance(x, str) else f"its {x} entries" for x in parameter.axes])
    return f"{name} {why}; give one number{f', or an array by {axes}' * bool(axes)}"


def caveats(model: Model, also: Iterable[str] = ()) -> list[str]:
    """What must stand beside any answer: which inputs, and `also` which others, are not its place's."""
    borrowed, place = [*model.borrowed(), *also], model.place
    origin = place.borrowed_from or NETHERLANDS
    return [*[RELEASED] * place.released, *place.cautions] + (
        [f"Still those of {origin}: {in_words(borrowed)}."] if borrowed else []
    )


def warn_of_released(model: Model) -> None:
    """For a function that reads a model's place."""
    if model.place.released:
        warnings.warn(RELEASED, stacklevel=3)


def _figure(x: float, digits: int) -> str:
    return f"{x:.{digits}g}" if abs(x) < 99 else f"{x:g}"


def parameter_table(model: Model) -> "pd.DataFrame":
    """Each parameter with its value, or the range of its values, and its source."""
    import pandas as pd

    rows = []
    for name, parameter in model.PARAMETERS.items():
        values, (kind, source) = np.ravel(model.values[name]), model.source_of(name)
        values = values[:1] if (values == values[0]).all() else values
        text = (
            ", ".join(_figure(x, 3) for x in values)
            if len(values) <= 4
            else f"{_figure(min(values), 2)} to {_figure(max(values), 2)}"
        )
        rows.append(
            {"Parameter": name, "Meaning": parameter.meaning, "Value": text, "Kind": kind, "Source": source}
        )
    return pd.DataFrame(rows)


@functools.partial(kept.jit, static=("n", "shifts"))
def _draw(
    values: dict[str, Array],
    saved: dict[str, Array],
    key: Array,
    n: int,
    shifts: tuple[tuple[str, Parameter], ...],
) -> tuple[dict[str, Array], dict[str, Array]]:
    count = len(next(iter(saved.values())))
    chosen = jax.random.permutation(key, count)[np.arange(n) % count]
    offsets = {name: x[chosen] for name, x in saved.items()}
    values = {name: jnp.broadcast_to(x, (n, *x.shape)) for name, x in values.items()}
    return values | {
        name: parameter.shift(values[name], offsets[name]) for name, parameter in shifts
    }, offsets


def _as_numbers(name: str, value: Any) -> Any:
    """An array of floats. Plain numbers stay in NumPy, to be used in whichever precision is on then."""
    try:
        in_jax = any(isinstance(leaf, Array) for leaf in jax.tree.leaves(value))
        array: Any = jnp.asarray(value) if in_jax else np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a rectangular array of numbers") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r}")
    return array if array.dtype.kind == "f" else array.astype(float)

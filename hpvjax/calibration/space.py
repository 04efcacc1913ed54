"""The free parameters of a fit, as one vector on the unconstrained scale."""

import dataclasses
from collections.abc import Sequence
from typing import Generic, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError
from ..model import Model

M = TypeVar("M", bound=Model)


class Space(Generic[M]):
    """Offsets from a starting model. Zero is the start, and every vector is a valid model."""

    def __init__(self, model: M, free: Sequence[str]) -> None:
        names = [free] if isinstance(free, str) else list(dict.fromkeys(free))
        if not names:
            raise InputError("free is empty; name the parameters to fit, such as 'transmission_probability'")
        if model.batch_shape:
            raise InputError("calibrate takes one model, not a batch of draws")
        self.shapes = {name: model.shape_of(name) for name in names}
        self.size = sum(int(np.prod(shape)) for shape in self.shapes.values())
        # No offset moves a value that lies on a bound, so those start just inside it.
        inside = {}
        for name in names:
            value, scale = np.asarray(model.values[name]), model.PARAMETERS[name].scale
            value = value if scale == "real" else np.where(value == 0, 1e-3, value)
            inside[name] = np.where(value == 1, 0.99, value) if scale == "probability" else value
        self.start = model.replace(**inside)

    def split(self, vector: Array | np.ndarray) -> dict[str, Array]:
        """Name -> offsets, for vectors on the last axis."""
        ends = np.cumsum([int(np.prod(shape)) for shape in self.shapes.values()])
        parts = jnp.split(jnp.asarray(vector), ends[:-1], axis=-1)
        return {
            name: part.reshape((*vector.shape[:-1], *shape))
            for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    def model(self, vector: Array) -> M:
        """The model at a point."""
        start = self.start
        moved = {
            name: start.PARAMETERS[name].shift(start.values[name], x)
            for name, x in self.split(vector).items()
        }
        return dataclasses.replace(start, values=start.values | moved)

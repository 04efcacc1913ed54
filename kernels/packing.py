"""Several small whole numbers in one word, so that one array holds them and one look-up fetches them."""

import functools
from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Layout:
    """Named fields with their widths in bits, 31 at most in all. Words sort by their fields, in order."""

    def __init__(self, **widths: int) -> None:
        self.widths, self.shifts, shift = widths, {}, sum(widths.values())
        for name, width in widths.items():
            shift -= width
            self.shifts[name] = shift

    def pack(self, **fields: ArrayLike) -> Array:
        """The word with these fields, each of which must fit its width, and zero in the others."""
        shifted = [jnp.asarray(value, jnp.int32) << self.shifts[name] for name, value in fields.items()]
        return functools.reduce(jnp.bitwise_or, jnp.broadcast_arrays(*shifted))

    def unpack(self, word: Any) -> SimpleNamespace:
        """Each field as an attribute."""
        fields = {name: word >> self.shifts[name] & (1 << width) - 1 for name, width in self.widths.items()}
        return SimpleNamespace(**fields)

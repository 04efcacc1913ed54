"""One source for NumPy and JAX.

Work that is done once per analysis takes a millisecond in NumPy and seconds to compile. It is written for
either library, and goes to JAX only when a transformation is following its arguments.
"""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..kernels.safe import TINY

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def backend(*values: Any) -> Any:
    """`numpy` if these trees hold only concrete values, and `jax.numpy` if any is being traced."""
    return jnp if any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(values)) else np


def as_floats(tree: Any, dtype: Any) -> Any:
    """Every number of a tree as an array of one precision, and of one library."""
    xp = backend(tree)
    return jax.tree.map(lambda x: xp.asarray(x, dtype), tree)


def compiled_if_traced(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Give a function either all NumPy arrays, or all traced ones under `jit`."""
    compiled = jax.jit(function)

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Value:
        if backend(arguments, named) is jnp:
            return compiled(*arguments, **named)
        return function(*jax.tree.map(np.asarray, arguments), **named)

    return call


def divide(numerator: Any, denominator: Any) -> Any:
    """The quotient by a non-negative denominator, and zero where that vanishes."""
    xp, usable = backend(numerator, denominator), denominator > TINY
    return xp.where(usable, numerator / xp.where(usable, denominator, 1), 0)


def contract(subscripts: str, first: Any, second: Any) -> Any:
    """`einsum` of two arrays, in full precision on every device."""
    if backend(first, second) is np:
        return np.einsum(subscripts, first, second, optimize=True)
    return jnp.einsum(subscripts, first, second, precision="highest")


def iterate(step: Callable[[Any], Any], start: Any, times: int) -> Any:
    """Apply a step again and again; under JAX it is compiled once."""
    if backend(start) is np:
        return functools.reduce(lambda x, _: step(x), range(times), start)
    return jax.lax.fori_loop(0, times, lambda _, x: step(x), start)

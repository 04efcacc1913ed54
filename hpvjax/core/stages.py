"""`jit` for the stages of a solver, which take far longer to compile than to run."""

import functools
import importlib.metadata
from collections.abc import Callable
from typing import Any

import jax

from . import kept
from .batching import is_traced


@functools.cache
def quick_options() -> dict[str, Any]:
    """jaxlib 0.10 also has an older code generator for CPUs. It is quicker, and its solvers are as fast."""
    has_it = importlib.metadata.version("jaxlib").startswith("0.10.")
    return {"xla_cpu_use_fusion_emitters": False} if has_it else {}


def stage(function: Callable[..., Any], static: tuple[str, ...] = ()) -> Callable[..., Any]:
    """`kept.jit` for a stage, which takes `quick_options` unless it is part of a larger program."""
    usual = kept.jit(function, static)

    @functools.cache
    def alone() -> Any:
        return jax.jit(function, static_argnames=static, compiler_options=quick_options())

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        return (usual if kept.is_keeping() or is_traced((args, kwargs)) else alone())(*args, **kwargs)

    return call

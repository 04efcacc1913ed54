"""Small array operations that should not cost a compilation each."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def backend(*values: Any) -> Any:
    """`numpy` if these trees hold only concrete values, and `jax.numpy` if any is being traced."""
    return jnp if any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(values)) else np


def as_floats(tree: Any, dtype: Any) -> Any:
    """Every number of a tree as an array of one precision, and of one library."""
    xp = backend(tree)
    return jax.tree.map(lambda x: xp.asarray(x, dtype), tree)

import dataclasses
import functools

import jax
import numpy as np
import pytest


@functools.cache
def _compiled(loss):
    return jax.jit(jax.value_and_grad(loss), compiler_options={"xla_backend_optimization_level": 0})


def _checked_gradient(loss, point):
    """The gradient, checked against central differences in random directions that weigh all leaves alike."""
    point = jax.tree.map(lambda x: np.asarray(x, float), point)
    both = _compiled(loss)
    value, gradient = jax.device_get(both(point))
    rng = np.random.default_rng(0)

    def nudge(x, slope):
        """It moves the loss by a billionth, unless that takes more than a millionth of the leaf."""
        largest = 1e-6 * rng.uniform(0.5, 1, x.shape) * np.minimum(np.abs(x), 1) * np.where(slope < 0, -1, 1)
        return largest / max(1, (largest * slope).sum() / (1e-9 * value))

    for _ in range(2):
        nudges = jax.tree.map(nudge, point, gradient)
        up, down = (both(jax.tree.map(lambda x, dx, s=s: x + s * dx, point, nudges))[0] for s in (1, -1))
        expected = sum(jax.tree.leaves(jax.tree.map(np.vdot, nudges, gradient)))
        assert expected == pytest.approx(float(up - down) / 2, rel=1e-3, abs=0)
    return gradient


@pytest.fixture
def first_type():
    """A model cut down to its first type, which is quicker to run many times."""

    def cut(model):
        by_type = {
            name: x[:1] for name, x in model.values.items() if model.PARAMETERS[name].axes == ("type",)
        }
        return dataclasses.replace(model, types=model.types[:1], values=model.values | by_type).for_solver()

    return cut


@pytest.fixture
def checked_gradient(float64):
    return _checked_gradient

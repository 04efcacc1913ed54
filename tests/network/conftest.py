"""Compiling is nearly all of these tests' time, so they keep to two shapes of run."""

import functools

import jax
import numpy as np
import pytest

import hpvjax as hj
from experiments.check.network import hard_case


@pytest.fixture(scope="session")
def preset():
    return hj.load("netherlands-network")


@pytest.fixture(scope="session")
def hard(preset):
    return hard_case(preset)


@pytest.fixture(scope="session")
def endemic(preset):
    """Casual partners at every age and long infections, which even a small population keeps."""
    behaviour = {
        "activity": 0.5,
        "activity_shape": 5,
        "availability_wait": [0.5, 2, 2],
        "steady_probability": 0,
    }
    durations = {
        "infection_shape": 1,
        "infection_scale_women": 8,
        "infection_scale_men": 8,
        "immunity_shape": 1,
    }
    return preset.replace(
        partnership_duration=1, immunity_scale=3, transmission_probability=0.05, **behaviour, **durations
    )


@pytest.fixture(scope="session")
def yearly():
    """One model, year by year and in detail."""
    return functools.partial(hj.simulate_network, n=1500, years=12, burn_in=3, key=jax.random.key(0))


@pytest.fixture(scope="session")
def pooled(yearly):
    """Sixteen parameter points at a time, with the years pooled."""
    return functools.partial(yearly, by_year=False, detailed=False, batch_size=16)


@pytest.fixture(scope="session")
def at_points():
    """A batch of models, from a value of both types for each member."""

    def batch(model, **values):
        size = len(next(iter(values.values())))
        copies = jax.tree.map(lambda x: np.broadcast_to(x, (size, *np.shape(x))), model)
        return copies.replace(**{name: np.stack([x, x], 1) for name, x in values.items()})

    return batch

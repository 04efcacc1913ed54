"""A model that compiles in seconds, with the ages and types that the economics needs."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from hpvjax.define import (
    Characteristics,
    CompartmentalModel,
    Flow,
    NaturalHistory,
    Parameter,
    PreferredMixing,
    System,
)
from hpvjax.economics.inputs import TYPES


class Tiny(CompartmentalModel):
    """Infection without immunity, in two activity classes that nobody leaves."""

    AGES: ClassVar[range] = range(100)
    PARAMETERS: ClassVar[dict[str, Parameter]] = {
        "transmission_probability": Parameter("per partnership", "probability", ("type",)),
        "clearance": Parameter("per year", "positive"),
        "mortality": Parameter("per year", "positive", ("sex", "age")),
        "point": Parameter("unused by the equations", "real", (2,)),
    }

    def system(self):
        p, debut = self.parameters(), np.zeros((2, 3, 3, 100), np.float32)
        debut[:, 1:, 0, 14:] = [[0.4], [0.1]]
        partners = np.array([[0.5], [3.0]]) * np.exp(-np.abs(np.arange(100) - 22) / 30)
        mixing = PreferredMixing(jnp.asarray(partners), 0.7, 1.0)
        transmission = jnp.stack([p["transmission_probability"]] * 2)
        return System(transmission, p["mortality"], Characteristics(jnp.asarray(debut)), mixing)

    def histories(self):
        clearing = Flow("infected", "susceptible", self.parameters()["clearance"])
        states = ("susceptible", "infected")
        return (NaturalHistory(states, [states], [clearing], ["infected"]),) * 2


@pytest.fixture(scope="module")
def unoptimised():
    """Halves the time to compile programs that no other test shares."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture(scope="module")
def tiny(unoptimised):
    mortality = 1e-4 * np.exp(np.arange(100) / 12)
    transmission = np.linspace(0.7, 0.5, len(TYPES))
    return Tiny.create(
        TYPES, transmission_probability=transmission, clearance=0.7, mortality=mortality, point=0.0
    )

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hpvjax.network import inputs
from hpvjax.network.partnerships import Network, Partnerships, Step, match, unattached
from hpvjax.network.people import People
from hpvjax.network.slots import Slots

SLOTS, STEPS = Slots(width=12, partnerships=12_000, choosers=24), 8
SEX = np.arange(SLOTS.people) // SLOTS.width % 2


@jax.jit
def in_one_year(society, people, seeds, waits):
    """The network after a year, with every partnership that was made: none lies before the horizon."""
    none, unused = jnp.zeros(SLOTS.partnerships, jnp.int32), jnp.full(SLOTS.partnerships, -1e6, jnp.float32)
    table = Partnerships(jnp.stack([none, none], 1), unused, unused, none > 0, none)
    network = Network(unattached(society, people, SEX, waits), table, jnp.int32(0), jnp.bool_(True))

    class Keeping(Step):
        horizon = -1.0

    def one_step(index, network):
        return match(
            society, SLOTS, seeds, people, network, Keeping(jnp.int32(0), index, index / STEPS, 1 / STEPS)
        )

    return jax.lax.fori_loop(0, STEPS, one_step, network)


def simulate(model, seed, life):
    rng, size = np.random.default_rng(seed), SLOTS.people
    born = -(-(np.arange(size) // (2 * SLOTS.width)) % 100) + rng.uniform(-0.5, 0.5, size)
    people = People(born, born, rng.exponential(life, size), born + 100, born + 17, rng.gamma(2, 0.5, size))
    seeds = rng.integers(2**32, size=(2, 9, 1), dtype=np.uint32)
    network = jax.device_get(
        in_one_year(inputs.society(model.for_solver(), 1500), people, seeds, rng.exponential(size=size))
    )
    assert network.had_room
    made = network.partnerships.start >= 0
    return people, network.prospects, Partnerships(*(x[made] for x in network.partnerships))


@settings(max_examples=4)
@given(st.integers(0, 1000), st.floats(0.02, 3), st.floats(0.5, 5))
def test_partnerships_are_mutual_and_end_at_death(hard, seed, duration, life):
    people, prospects, table = simulate(
        hard.replace(partnership_duration=[duration, 10], activity=1), seed, life
    )
    assert (SEX[table.couple] == [0, 1]).all()
    np.testing.assert_array_equal(
        np.bincount(table.couple.ravel(), minlength=SLOTS.people), prospects.partners
    )
    latest = np.full(SLOTS.people, -1e6, np.float32)
    np.maximum.at(latest, table.couple, table.end[:, None])
    np.testing.assert_array_equal(latest, prospects.ends[:, 0])

    death = people.leaves.astype(np.float32)[table.couple].min(1)
    assert (table.start < death).all()
    assert (table.end <= death).all()
    assert (table.end == death).sum() > 10
    assert (table.start >= people.debut[table.couple].max(1) - 1e-5).all()


def test_casual_partnerships_keep_their_length_below_a_step(hard):
    model = hard.replace(partnership_duration=[0.03, 10], steady_probability=0.3, steady_limit=1)
    _, _, table = simulate(model, 0, 1e4)
    assert table.steady.mean() == pytest.approx(0.3, abs=0.04)
    for steady, mean in ((False, 0.03), (True, 10)):
        assert (
            stats.kstest((table.end - table.start)[table.steady == steady], "expon", (0, mean)).pvalue > 0.01
        )

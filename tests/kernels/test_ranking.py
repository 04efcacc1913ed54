import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hpvjax.kernels.hazards import accumulate, first_event, level_at, time_at
from hpvjax.kernels.ranking import for_each, ranking

SIZE = 96  # whole words, so that the rank of the end lies in one more


@jax.jit
def ranks_and_visits(mask):
    def visit(places, carry):
        return carry[0] + 1, carry[1].at[places].add(carry[0] + 1, mode="drop")

    return ranking(mask).rank(jnp.arange(SIZE + 1)), for_each(mask, 7, visit, (0, jnp.zeros(SIZE, int)))[1]


@given(st.sampled_from([0, 0.05, 0.5, 1]), st.integers(0, 1000))
def test_set_entries_are_counted_and_each_is_visited_once_in_order(density, seed):
    mask = np.random.default_rng(seed).random(SIZE) < density
    ranks, visits = ranks_and_visits(mask)
    np.testing.assert_array_equal(ranks, np.append(0, mask.cumsum()))
    np.testing.assert_array_equal(visits, mask * ((mask.cumsum() - 1) // 7 + 1))


@jax.jit
def selected(mask, ranks, starts):
    return ranking(mask).select(ranks, starts, 40), ranking(mask).following(ranks[0], len(ranks))


@given(st.sampled_from([0.2, 0.5, 1]), st.integers(0, 1000))
def test_a_set_entry_is_found_by_its_rank(density, seed):
    random = np.random.default_rng(seed)
    places = np.flatnonzero(mask := random.random(301) < density)
    ranks = random.integers(len(places) - 8) + np.arange(9)
    for found in selected(mask, ranks, np.maximum(places[ranks] - random.integers(40, size=9), 0)):
        np.testing.assert_array_equal(found, places[ranks])


@jax.jit
def event_both_ways(rates, start, budget):
    table = accumulate(rates)
    by_table = time_at(table, (), level_at(table, (), start) + budget)
    return by_table, first_event(budget, start, (1.0, 2.0), list(rates))


@given(
    st.lists(st.sampled_from([0.0, 0.5, 3.0]), min_size=3, max_size=3), st.floats(0, 2.5), st.floats(0.011, 2)
)
def test_an_event_comes_when_its_hazard_has_added_up(rates, start, budget):
    def spent(time):
        return sum(
            rate * (np.clip(time, i, i + 1) - np.clip(start, i, i + 1)) for i, rate in enumerate(rates)
        )

    for time in event_both_ways(np.array(rates), start, budget):
        np.testing.assert_allclose(spent(float(time)), min(budget, spent(3)), atol=1e-5)

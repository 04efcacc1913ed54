import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from hpvjax.kernels import sampling
from hpvjax.kernels.exponential import transition_matrix
from hpvjax.kernels.packing import Layout

seeds = st.integers(0, 2**31 - 1)
search, random_bits = jax.jit(sampling.search), jax.jit(sampling.random_bits)


@given(seeds)
def test_bits_are_those_of_jax_random(seed):
    key, counters = jax.random.key(seed), np.arange(33, dtype=np.uint32)
    ours = random_bits(jax.random.key_data(key), 0 * counters, counters)
    np.testing.assert_array_equal(ours, jax.random.bits(key, (33,), jnp.uint32))


@given(seeds, st.sampled_from([1, 14, 541]))
def test_search_matches_numpy_with_ties(seed, length):
    rng = np.random.default_rng(seed)
    table = np.sort(rng.integers(0, 20, (3, length)), -1).astype(np.float32)
    rows, values = rng.integers(0, 3, 50), rng.integers(-1, 22, 50).astype(np.float32)
    expected = [np.searchsorted(table[r, :-1], x, "right") for r, x in zip(rows, values, strict=True)]
    np.testing.assert_array_equal(search(table, (rows,), values), expected)


def test_a_rare_outcome_survives_beside_a_common_one():
    cumulative, labels = jax.jit(sampling.rarest_first)(np.array([0.9, 1e-9, 0, 0.1]), np.arange(4))
    np.testing.assert_allclose(np.diff(cumulative, prepend=0)[np.argsort(labels)], [0.9, 1e-9, 0, 0.1], 1e-6)


@given(st.lists(st.tuples(st.integers(0, 255), st.integers(0, 2**23 - 1)), min_size=4, max_size=4))
def test_words_keep_their_fields_and_sort_by_them(pairs):
    layout, (high, low) = Layout(high=8, low=23), np.array(pairs).T
    fields = layout.unpack(np.sort(layout.pack(high=high, low=low)))
    assert list(zip(fields.high, fields.low, strict=True)) == sorted(pairs)


@given(seeds)
def test_the_exponential_is_accurate_in_its_smallest_entries(seed):
    rng = np.random.default_rng(seed)
    rates = np.diag(10 ** rng.uniform(-3, 1, 5), -1) + np.diag(rng.uniform(0, 2, 5), 1)
    exact = scipy.linalg.expm((rates - np.diag(rates.sum(0))) / 2)
    ours = jax.jit(transition_matrix)(rates, 0.5)
    np.testing.assert_allclose(np.tril(ours, -1), np.tril(exact, -1), rtol=1e-3)
    np.testing.assert_allclose(ours, exact, atol=1e-6)

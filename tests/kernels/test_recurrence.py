import jax
import numpy as np
import pytest

from hpvjax.kernels.recurrence import decayed_sums, linear_scan, running_sums


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_both_forms_match_a_plain_loop(backend, monkeypatch, unoptimised):
    rng = np.random.default_rng(0)
    matrices, added, kept = (
        rng.uniform(0, 0.6, (13, 3, 3)),
        rng.uniform(size=(13, 1)),
        rng.uniform(size=(13, 2)),
    )
    state, total, states, totals = np.arange(3.0), 0, [], []
    for matrix, more, share in zip(matrices, added, kept, strict=True):
        states.append(state)
        state, total = matrix @ state, (total + more) * share
        totals.append(total)

    def both():
        scanned = linear_scan(lambda x, m: (m @ x, x), jax.numpy.arange(3.0), matrices)
        return scanned, decayed_sums(added, kept), running_sums(matrices)

    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    assert ("scan" in str(jax.make_jaxpr(both)())) == (backend == "cpu")
    for found, expected in zip(jax.jit(both)(), (states, totals, matrices.cumsum(-1)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-5)

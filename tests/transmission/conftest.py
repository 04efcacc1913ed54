import jax
import numpy as np
import pytest


def _assert_matches_differences(loss, point, gradient):
    """Check each leaf of the gradient against a central difference in a random direction."""
    paths, structure = jax.tree.flatten_with_path(point)
    leaves, rng = [np.asarray(leaf, float) for _, leaf in paths], np.random.default_rng(0)
    for index, slope in enumerate(jax.tree.leaves(gradient)):
        nudge = 1e-6 * rng.uniform(0.5, 1, leaves[index].shape) * np.clip(leaves[index], 0.01, 1)
        up, down = (
            loss(structure.unflatten([x + sign * nudge if i == index else x for i, x in enumerate(leaves)]))
            for sign in (1, -1)
        )
        name = jax.tree_util.keystr(paths[index][0])
        assert float((slope * nudge).sum()) == pytest.approx(float(up - down) / 2, rel=2e-3, abs=1e-13), name


@pytest.fixture
def assert_matches_differences():
    return _assert_matches_differences

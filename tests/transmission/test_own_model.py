"""The manual's example of a user's model, against its equations solved by hand."""

import re
from pathlib import Path

import numpy as np


def test_the_example_runs_and_solves_its_equations():
    page = (Path(__file__).parents[2] / "docs" / "own-model.md").read_text("utf-8")
    example = {"__name__": __name__}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], example)

    # With force f, each age's prevalence is (that of the age before + f s) / (1 + f + clearance).
    beta, susceptible, level = np.array([[0.8], [0.6]]), np.array([1 - 0.3 * 0.98, 1]), np.ones((2, 2))
    for _ in range(3000):
        force = 2 * beta * level[:, ::-1]
        level = (
            force * susceptible / (force + 1) * (1 - ((2 + force[..., None]) ** -np.arange(1.0, 51)).mean(-1))
        )
    found = example["hj"].equilibrium(example["model"], example["girls"]).mean("prevalence")
    assert level[0].min() > 0.1
    np.testing.assert_allclose(found, level, rtol=1e-3, atol=1e-6)

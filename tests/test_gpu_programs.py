"""The check of GPU programs must be able to fail."""

import runpy
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

CHECK = runpy.run_path(str(Path(__file__).parents[1] / "ci" / "gpu_programs.py"))


@pytest.mark.parametrize(
    ("function", "faults"),
    [
        (lambda x: jnp.matmul(x, x, precision="highest"), []),
        (lambda x: x @ x, ["a product at default precision"]),
        (lambda x: x * np.float64(2), ["float64"]),
        (lambda x: jax.pure_callback(np.sin, x, x), ["a host callback"]),
    ],
)
def test_each_fault_is_seen(function, faults, float64):
    assert CHECK["faults"](jax.jit(function).lower(np.eye(3, dtype=np.float32)).as_text()) == faults


def test_sequential_steps_are_counted_through_nested_loops():
    def scan(body, x, length):
        return jax.lax.scan(lambda y, _: (body(y), None), x, length=length)[0]

    def function(x):
        x = scan(lambda y: scan(jnp.sin, y, 3), x, 5)
        return jax.lax.while_loop(lambda y: y > 0.1, lambda y: scan(jnp.sin, y, 7), x)

    assert CHECK["sequential"](jax.make_jaxpr(function)(1.0).jaxpr) == (15, 7)

"""Whole programs that one process keeps for the next."""

import os
import subprocess
import sys

RUNS = """
import pathlib, sys
import equinox as eqx, jax, numpy as np
from hpvjax.core import kept

class Scaled(eqx.Module):
    value: jax.Array
    factor: int = eqx.field(static=True)

def process(*arguments):
    '''A new function has nothing in memory.'''
    traced = []

    def power(x, exponent):
        traced.append(True)
        return Scaled((x.factor * x.value) ** exponent, x.factor)

    with kept.keeping(folder):
        print(float(kept.jit(power, static=("exponent",))(*arguments).value.sum()), len(traced))

folder, three = pathlib.Path(sys.argv[1]), np.float32(3)
process(Scaled(three, 2), 2)
if len(sys.argv) > 2:
    process(Scaled(three + 1, 2), 2)
    process(Scaled(three, 5), 2)
    process(Scaled(three, 2), 3)
    process(Scaled(np.full(2, three), 2), 2)
    for path in folder.glob("*/*"):
        path.write_bytes(path.read_bytes()[:-9] + b"something")
    process(Scaled(three, 2), 2)
    process(Scaled(three, 2), 2)
"""


def printed(*arguments, **environment):
    command = [sys.executable, "-c", RUNS, *map(str, arguments)]
    lines = subprocess.check_output(command, env=os.environ | environment, encoding="utf-8").splitlines()
    return [tuple(map(float, line.split())) for line in lines]


def test_a_program_is_traced_again_only_for_another_form_or_after_damage(tmp_path):
    uncached = {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    assert printed(tmp_path, **uncached) == [(36, 1)]
    later = printed(tmp_path, "all", **uncached)
    assert later == [(36, 0), (64, 0), (225, 1), (216, 1), (72, 1), (36, 1), (36, 0)]


def test_one_that_jax_read_from_its_own_cache_still_runs_the_next_time(tmp_path):
    cached = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    assert [printed(tmp_path / name, **cached)[0][0] for name in ("first", "second", "second")] == [36] * 3
    later = [printed(tmp_path / "second", HPVJAX_AS_IF="another release", **cached) for _ in range(2)]
    assert later == [[(36, 1)], [(36, 0)]]

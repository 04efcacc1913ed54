"""Timing and memory, for the benchmarks."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax


class Timing(NamedTuple):
    """In seconds: the best of the repeats, and what the first call took beyond that."""

    run: float
    compile: float


def timed(function: Callable[[], Any], repeats: int = 3) -> Timing:
    times = []
    for _ in range(1 + repeats):
        began = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - began)
    return Timing(min(times[1:]), max(times[0] - min(times[1:]), 0))


def run_command(arguments: Sequence[str], **environment: str) -> tuple[float, float]:
    """A command's seconds and its peak memory in GB (on Linux)."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(arguments, env=os.environ | environment, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(arguments)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1e6


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)

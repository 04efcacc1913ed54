"""Timing and memory, for the benchmarks."""

import os
import subprocess
import sys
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


# A child's peak memory starts at its parent's, so a small process stands in between.
_WATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9)
"""


def run_command(arguments: Sequence[str], **environment: str) -> tuple[float, float]:
    """A command's seconds and its peak memory in GB (on Linux)."""
    printed = subprocess.check_output(
        [sys.executable, "-c", _WATCH, *arguments], env=os.environ | environment
    )
    seconds, memory = map(float, printed.split())
    return seconds, memory


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)

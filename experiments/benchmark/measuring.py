"""Timing and memory, for the benchmarks."""

import importlib
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import jax

from hpvjax.core.batching import cores


class Row(NamedTuple):
    """A line of the table of speeds."""

    work: str
    hpvjax: str
    against: str = ""
    result: str = ""
    compiling: str = ""


class Work(NamedTuple):
    """The least that a path must do, on so many cores, and the seconds that it took."""

    name: str
    seconds: float
    cores: int
    operations: float = 0  # a multiplication and an addition count one each
    cached_bytes: float = 0  # read or written within a core's own cache
    memory_bytes: float = 0  # beyond it
    import_seconds: float = 0


def duration(seconds: float) -> str:
    return f"{float(f'{1e3 * seconds:.2g}'):g} ms" if seconds < 1 else f"{seconds:,.{int(seconds < 10)}f} s"


class Timing(NamedTuple):
    """In seconds: the median of the repeats, and what the first call took beyond that."""

    run: float
    compile: float


def timed(function: Callable[[], Any], repeats: int = 3) -> Timing:
    times = []
    for _ in range(1 + repeats):
        began = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - began)
    run = statistics.median(times[1:])
    return Timing(run, max(times[0] - run, 0))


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


def versus(work: str, ours: Timing, rival: str, seconds: float) -> Row:
    """hpvjax beside a rival on the same work."""
    ratio, compiling = (
        f"{seconds / ours.run:.{int(seconds < 20 * ours.run)}f} times as fast",
        duration(ours.compile) * (ours.compile >= 1),
    )
    return Row(work, duration(ours.run), f"{rival}: {duration(seconds)}", ratio, compiling)


def in_processes(function: Callable[[Any], Any], items: Sequence[Any]) -> tuple[float, list]:
    """Seconds and results with a process on each core, after each has started and run one item."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as pool:
        list(pool.map(function, [items[0]] * cores()))
        began = time.perf_counter()
        results = list(pool.map(function, items))
        return time.perf_counter() - began, results


def rows_of(part: str, *arguments: Any) -> list[Row | Work]:
    """What a part of the benchmark gives, each shown as it comes."""
    found = []
    for row in importlib.import_module(f"experiments.benchmark.{part}").rows(*arguments):
        print(row, file=sys.stderr, flush=True)
        found.append(row)
    return found


def in_turns(
    rival: Callable[[int], float], ours: Sequence[Callable[[], Any]], rounds: int, repeats: int
) -> tuple[float, list[Timing]]:
    """The sum of the seconds that `rival(round)` gives, and our times between those. Drift then hits both."""
    theirs, times = 0.0, []
    for turn in range(rounds):
        theirs += rival(turn)
        times.append([timed(function, repeats) for function in ours])
    return theirs, [
        Timing(statistics.median(x.run for x in own), own[0].compile) for own in zip(*times, strict=True)
    ]

"""What the machine can do at best, and how near each path comes to it."""

import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from experiments.benchmark.measuring import Work, duration
from experiments.markdown import table

# Threefry has 72 additions, rotations and exclusive ors, which cannot be paired as products and sums are.
HASH_OPERATIONS = 2 * 72


class Core(NamedTuple):
    """The most that one core does in a second."""

    operations: float
    cached_bytes: float
    memory_bytes: float


@numba.njit(fastmath=True)
def _rescale(x: np.ndarray, passes: int) -> None:
    for _ in range(passes):
        for i in range(len(x)):
            x[i] = np.float32(0.5) * x[i] + np.float32(1)


def _best(function: Callable[[], Any]) -> float:
    times = []
    for _ in range(20):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


def measure_core() -> Core:
    """By a product of large matrices, and by passes over 256 kB and over 256 MB."""
    square, small, large = (
        np.ones((1024, 1024), np.float32),
        np.ones(1 << 16, np.float32),
        np.ones(1 << 26, np.float32),
    )
    with threadpool_limits(1):
        operations = 2 * len(square) ** 3 / _best(lambda: square @ square)
    cached = 2 * small.nbytes * 1000 / _best(lambda: _rescale(small, 1000))
    return Core(operations, cached, 2 * large.nbytes / _best(lambda: _rescale(large, 1)))


def _billions(count: float) -> str:
    return np.format_float_positional(count / 1e9, precision=2, fractional=False, trim="-")


def limits_table(core: Core, works: Iterable[Work]) -> str:
    rows = []
    for work in works:
        floors = {
            f"Arithmetic: {_billions(work.operations)} billion operations": work.operations / core.operations,
            f"Cache: {_billions(work.cached_bytes)} GB": work.cached_bytes / core.cached_bytes,
            f"Memory: {_billions(work.memory_bytes)} GB": work.memory_bytes / core.memory_bytes,
            "Importing JAX and Equinox": work.import_seconds,
        }
        bound = max(floors, key=floors.__getitem__)
        limit = floors[bound] / work.cores
        rows.append(
            (work.name, bound, duration(limit), duration(work.seconds), f"{limit / work.seconds:.0%}")
        )
    ceilings = (
        f"One core does {core.operations / 1e9:.0f} billion operations a second, and moves "
        f"{core.cached_bytes / 1e9:.0f} GB a second in its cache and {core.memory_bytes / 1e9:.0f} beyond it."
    )
    return f"{ceilings}\n\n{table(('Path', 'What binds', 'Limit', 'Measured', 'Share reached'), rows)}"

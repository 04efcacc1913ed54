"""Run a compiled function over a batch, in the way that suits the device."""

import collections
import itertools
import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .progress import tracked

_ACCELERATOR_CHUNK = 1024
_ALIGNMENT = 64  # bytes


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_traced(tree: Any) -> bool:
    """Whether a JAX transformation is following any part of the tree, or all work in progress."""
    leaves = [*jax.tree.leaves(tree), jax.lax.stop_gradient(jnp.zeros(()))]
    return any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)


def on_all_cores(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """`map` with a thread on each core. Only a few results wait in memory at a time.

    An accelerator gets two threads whatever its host has, since each holds a call's arrays in its memory.
    """
    threads = cores() if jax.default_backend() == "cpu" else 2
    x64, items, pool = jax.config.read("jax_enable_x64"), iter(items), ThreadPoolExecutor(threads)

    def run(item: Any) -> Any:
        with jax.enable_x64(x64):  # the caller's setting may be local to the caller's thread
            return function(item)

    waiting: collections.deque[Future] = collections.deque()
    try:
        while True:
            waiting.extend(pool.submit(run, x) for x in itertools.islice(items, 2 * threads - len(waiting)))
            if not waiting:
                return
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An empty array that JAX can take over on CPU without a copy."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _ALIGNMENT, np.uint8)
    return room[-room.ctypes.data % _ALIGNMENT :][:size].view(dtype).reshape(shape)


def map_batch(
    function: Callable[..., Any], batch: Any, *shared: Any, on_host: bool = False, chunk: int = 0
) -> Any:
    """Apply `function(member, *shared)` along the leading axis of `batch`, and stack the results.

    A CPU is fastest on one member at a time, whose state stays in cache, with a thread per core.
    An accelerator is fastest on many at once. `function` should do its work in compiled calls.
    With `on_host` it is never traced, and so may use NumPy. With a `chunk` it is on the host too, and takes
    and gives so many members at a time.
    """
    on_cpu = jax.default_backend() == "cpu"
    if not (on_host or chunk) and (not on_cpu or is_traced((batch, shared))):
        at_once = None if on_cpu else _ACCELERATOR_CHUNK
        return jax.lax.map(lambda member: function(member, *shared), batch, batch_size=at_once)

    batch = jax.device_get(batch)
    size = len(jax.tree.leaves(batch)[0])

    def members(index: int) -> int | slice:
        first = min(index, size - chunk)  # the last chunk may repeat some
        return slice(first, first + chunk) if chunk else index

    def run(index: int) -> Any:
        return function(jax.tree.map(lambda x: x[members(index)], batch), *shared)

    stacks: list[np.ndarray] = []
    lock = threading.Lock()

    def store(index: int) -> None:
        leaves = jax.tree.leaves(run(index) if index else first)
        with lock:
            stacks[:] = stacks or [_aligned((size, *x.shape[bool(chunk) :]), x.dtype) for x in leaves]
        for stack, leaf in zip(stacks, leaves, strict=True):
            stack[members(index)] = leaf

    with tracked("runs", size) as report:
        first = run(0)  # compiles once, before the threads start, and runs beside them
        for done, _ in enumerate(on_all_cores(store, range(0, size, chunk or 1)), 1):
            report(min(done * (chunk or 1), size))
    return jax.tree.unflatten(jax.tree.structure(first), jax.device_put(stacks, may_alias=True))

"""`simulate_cohort`: divide the women over calls and cores, and turn their counts into outcomes."""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks
from ..batching import _cores, is_traced
from ..errors import InputError
from ..prevention.screening import Screening
from ..transmission.results import FORCE, Result
from ..transmission.solve import equilibrium
from . import inputs
from .counting import Counts, count, per_woman
from .disease import BogaardsWithCancer
from .inputs import Course, Exposure
from .outcomes import Cohort
from .tables import Tables, tables

MAX_WOMEN = 1_000_000_000
MAX_REPLICATES = 1000
BATCHES = 20  # at least this many independent batches of women give the Monte Carlo error
_CHUNK = 250_000
_LANES = {"cpu": 1024}
_ACCELERATOR_LANES = 32_768
_WORTH_A_BAR = 2_000_000

Progress = Callable[[int, int], None]


def seed_of(key: Any, replicate: Any) -> Array:
    """The two words that, with a woman's number, decide all her random numbers in one replicate."""
    return jax.random.bits(jax.random.fold_in(key, replicate), (2,), jnp.uint32)


def check_key(key: Any) -> None:
    """Require one key of `jax.random`, in the new form or the old."""
    typed = isinstance(key, Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key) and not key.ndim
    if not typed and (np.shape(key), getattr(key, "dtype", None)) != ((2,), np.uint32):
        raise InputError("key must be one random key, such as jax.random.key(0)")


def unvaccinated_force(model: BogaardsWithCancer, result: Result) -> Array:
    """The force of infection without vaccination. Exposures are drawn from it, so that scenarios share them."""
    if result.force_before is not None:
        return result.force_before
    return (equilibrium(model) if result.programmes else result).measures[FORCE]


@contextlib.contextmanager
def _shown(progress: Progress | bool | None, total: int) -> Iterator[Callable[[int], None]]:
    """A function to call with each number of women who are done."""
    done = 0

    def report(women: int) -> None:
        nonlocal done
        done += women
        if callable(progress):
            progress(done, total)

    if progress is True or (progress is None and total >= _WORTH_A_BAR and sys.stderr.isatty()):
        from rich import console
        from rich import progress as bars

        with bars.Progress(console=console.Console(stderr=True)) as bar:
            yield functools.partial(bar.advance, bar.add_task(f"Simulating {total:,} women", total=total))
    else:
        yield report


class _Run:
    """The division of one cohort's women into replicates, batches and calls."""

    def __init__(self, n: int, replicates: int, key: Array, chunk: int | None, kinds: int) -> None:
        self.n, self.replicates, self.key = n, replicates, key
        batches = 1 if replicates >= BATCHES else BATCHES
        size = -(-n // batches)
        self.shares = np.tile(np.diff(np.minimum(size * np.arange(batches + 1), n)), replicates) / (n * replicates)
        calls = -(-n // _CHUNK)
        self.chunk = chunk or -(-n // (calls + -calls * replicates % _cores()))
        width = _LANES.get(jax.default_backend(), _ACCELERATOR_LANES)
        self.count = functools.partial(count, batch_size=size, width=width, batches=batches, kinds=kinds)

    def traced(self, t: Tables, tallies: Array) -> Array:
        """Outcomes by batch, as one computation that `jit` and `vmap` can follow."""

        def replicate(index: Array) -> Array:
            counts = self.count(t, seed_of(self.key, index), 0, self.n)
            return per_woman(counts, tallies, float(self.n * self.replicates))

        parts = jax.lax.map(replicate, jnp.arange(self.replicates))
        return parts.reshape(-1, *parts.shape[2:])

    def threaded(self, t: Tables, tallies: Array, report: Callable[[int], None]) -> Array:
        """The same, with a call on each core at a time."""
        x64 = jax.config.read("jax_enable_x64")
        calls = [
            (seed, first, min(first + self.chunk, self.n))
            for seed in (seed_of(self.key, index) for index in range(self.replicates))
            for first in range(0, self.n, self.chunk)
        ]

        def call(arguments: tuple[Array, int, int]) -> Counts:
            with jax.enable_x64(x64):  # the caller's setting may be local to the caller's thread
                return jax.device_get(self.count(t, *arguments))

        call((calls[0][0], 0, 0))  # compiles once, before the threads start
        parts, so_far = [], None
        pool = ThreadPoolExecutor(_cores())
        try:
            for (_, first, end), counts in zip(calls, pool.map(call, calls), strict=True):
                so_far = jax.tree.map(np.add, so_far, counts) if first else counts
                report(end - first)
                if end == self.n:
                    parts.append(per_woman(so_far, tallies, float(self.n * self.replicates)))
        finally:
            pool.shutdown(cancel_futures=True)
        return jnp.concatenate(parts)


def _each(function: Callable[[Any], Any], batch: Any, traced: bool) -> Any:
    if traced:
        return jax.lax.map(function, batch)
    batch = jax.device_get(batch)
    results = [function(jax.tree.map(lambda x, i=i: x[i], batch)) for i in range(len(jax.tree.leaves(batch)[0]))]
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *results)


def simulate_cohort(
    model: BogaardsWithCancer,
    result: Result,
    *,
    birth_year: Any = None,
    n: int = 100_000,
    key: Array,
    screening: Screening | None = None,
    replicates: int = 1,
    chunk_size: int | None = None,
    progress: Progress | bool | None = None,
) -> Cohort:
    """Follow `replicates` times `n` women from age 10 to death, under the vaccination of `result`.

    `result` is the model's `equilibrium`, or its projection with one `birth_year` or a list. Without
    `screening` nobody is screened. Under the same `key`, a woman has the same luck in every scenario.

    `chunk_size` is the number of women per compiled call, and does not change the result. A large run shows
    a bar on a terminal; `progress` turns it on or off, or is a function of (women done, women in all).
    """
    request = inputs.check(model, result, birth_year, screening)
    checks.count("n", n, MAX_WOMEN)
    checks.count("replicates", replicates, min(MAX_REPLICATES, MAX_WOMEN // n))
    if chunk_size is not None:
        checks.count("chunk_size", chunk_size, MAX_WOMEN)
    check_key(key)
    traced, tallies = is_traced((request, key)), request.visits.tallies
    run = _Run(int(n), int(replicates), key, chunk_size, len(tallies))
    total = n * replicates * len(request.birth_years) * int(np.prod(model.batch_shape))

    with _shown(False if traced else progress, total) as report:

        def of_cohort(course: Course, before: Array, met: Exposure) -> Array:
            t = tables(course, met, before)
            return run.traced(t, tallies) if traced else run.threaded(t, tallies, report)

        def of_model(solved: tuple[BogaardsWithCancer, Result, Array]) -> tuple[Array, Array]:
            course, met = inputs.prepare(*solved[:2], request)
            return _each(functools.partial(of_cohort, course, solved[2]), met, traced), met.doses.sum((1, 2))

        function: Callable[[Any], Any] = of_model
        for _ in model.batch_shape:
            function = functools.partial(_each, function, traced=traced)
        parts, vaccinated = function((request.model, request.result, unvaccinated_force(model, result)))
    if not np.ndim(request.birth_year):
        parts, vaccinated = parts[..., 0, :, :, :, :, :], vaccinated[..., 0]
    shares = jnp.asarray(run.shares, parts.dtype)
    return Cohort(parts, shares, vaccinated, request.birth_year, model.types, int(n * replicates))

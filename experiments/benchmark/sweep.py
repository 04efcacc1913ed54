"""A sweep's throughput beside its bare function, its gain from a second process, and its memory.

    python -m experiments.benchmark.sweep [throughput] [processes] [million]

The work is the Dutch steady state. Times leave out tracing and compiling. It runs on Linux.
"""

import argparse
import json
import os
import resource
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import hpvjax as hj
from experiments.benchmark.measuring import print_row, run_command
from hpvjax.batching import cores
from hpvjax.sensitivity.processes import join

TYPES, ROUNDS = 14, 5
VARY = {
    "transmission": {"uniform": (0.8, 1.0)},
    "waning": {"log_uniform": (0.5, 2)},
    "uptake": {"uniform": (0, 1)},
}
WORKER = [sys.executable, "-m", "experiments.benchmark.sweep", "--worker"]


def steady_state() -> Callable[[Any], Any]:
    model, vaccine = hj.load("netherlands"), hj.vaccine("bivalent")

    def function(x: Any) -> Any:
        changed = model.replace(
            transmission_probability=x["transmission"] * model.values["transmission_probability"],
            immunity_waning=x["waning"] * model.values["immunity_waning"],
        )
        result = hj.equilibrium(changed, hj.Vaccination(vaccine, 12, x["uptake"]), measures=["prevalence"])
        return {"prevalence": result.mean("prevalence"), "converged": result.converged}

    return function


def trivial(x: Any) -> Any:
    return {"y": jnp.sin(x["transmission"]) + x["waning"] * jnp.exp(x["uptake"])}


def swept(function: Any, samples: Any, out: str) -> tuple[float, Any]:
    """Samples a second, from the first report of progress until all is on disk and checked."""
    times: list[float] = []
    result = hj.sweep(function, samples, out, progress=lambda *_: times.append(time.perf_counter()))
    return samples.size / (time.perf_counter() - times[0]) if times else 0, result


def bare(function: Any, samples: Any, width: int) -> Callable[[], float]:
    """Measures samples a second, with a thread on each core, the inputs on the device and no outputs kept."""
    compiled, shape = jax.jit(jax.vmap(function) if width > 1 else function), (width,) * (width > 1)
    calls = [
        jax.device_put({name: np.float32(x[i : i + width]).reshape(shape) for name, x in samples.items()})
        for i in range(0, samples.size, width)
    ]
    jax.block_until_ready(compiled(calls[0]))

    def measure() -> float:
        with ThreadPoolExecutor(cores()) as pool:
            began = time.perf_counter()
            list(pool.map(lambda x: jax.block_until_ready(compiled(x)) and None, calls))
            return samples.size / (time.perf_counter() - began)

    return measure


def throughput() -> None:
    """The two take turns, since a shared machine's speed drifts."""
    cases = {
        "Dutch steady state": (steady_state(), 512, (1, 4, 16)),
        "A sine and an exponential": (trivial, 1 << 21, (1 << 15, 1 << 18)),
    }
    for name, (function, count, widths) in cases.items():
        samples, rates = hj.design("sobol", VARY, count), []
        best = max((bare(function, samples, width) for width in widths), key=lambda measure: measure())
        for _ in range(ROUNDS):
            with tempfile.TemporaryDirectory() as out:
                rates.append((swept(function, samples, out)[0], best()))
        ours, theirs = np.mean(rates, 0)
        each = ", ".join(f"{a / b:.0%}" for a, b in rates)
        print_row(name, f"{ours:,.1f} a second", f"bare: {theirs:,.1f}", f"{ours / theirs:.0%} ({each})")


def processes() -> None:
    rates, own = [], sorted(os.sched_getaffinity(0))
    for count in (1, 2, 2, 1):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        with tempfile.TemporaryDirectory() as out:
            started = [
                subprocess.Popen(
                    ["taskset", "-c", str(own[i]), *WORKER, json.dumps([out, 384, address, count, i])],
                    stdout=subprocess.PIPE,
                )
                for i in range(count)
            ]
            rates.append(json.loads([x.communicate()[0] for x in started][0])["rate"])
    one, two = (rates[0] + rates[3]) / 2, (rates[1] + rates[2]) / 2
    print_row(
        "Two processes with a core each", f"{two:.1f} a second", f"one: {one:.1f}", f"{two / one:.2f} times"
    )


def million() -> None:
    for states in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            job = json.dumps([f"{folder}/out", -(-states // TYPES)])
            before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
            seconds, memory = run_command([*WORKER, job], JAX_COMPILATION_CACHE_DIR=f"{folder}/cache")
            busy = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
            counts = {status: x for status, x in hj.read_sweep(f"{folder}/out").counts.items() if x}
        print_row(
            f"{states:,} steady states",
            f"{seconds:.0f} s, {busy:.0f} of CPU",
            f"{memory:.2f} GB",
            str(counts),
        )


def worker(out: str, count: int, *job: Any) -> None:
    if job:
        join(*job)
    print(json.dumps({"rate": swept(steady_state(), hj.design("sobol", VARY, count), out)[0]}))


def main() -> None:
    parts = {"throughput": throughput, "processes": processes, "million": million}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--worker", type=json.loads, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        return worker(*arguments.worker)
    for name in arguments.parts:
        parts[name]()


if __name__ == "__main__":
    main()

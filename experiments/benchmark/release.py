"""The same work here and in release 0.1.0, each in a new process that begins with empty caches.

The two take turns, since the machine's speed drifts.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from experiments.benchmark.measuring import Row, Timing, duration, run_command, versus

RELEASE = "801a028"
REPOSITORY = Path(__file__).parents[2]

_PROGRAM = """
import json, resource, statistics, time
import jax, hpvjax as hj

model, girls = hj.load("netherlands"), hj.Vaccination(hj.vaccine("bivalent"), age=12, girls=0.6, start=2010)

def project(model):
    return hj.project(model, girls, years=100, measures=("prevalence", "incidence"))

def loss(model):
    result = project(model)
    return (result.prevalence**2).mean() + (result.incidence**2).mean()

def seconds(function, argument):
    began = time.perf_counter()
    jax.block_until_ready(function(argument))
    return time.perf_counter() - began

gradient = jax.jit(jax.value_and_grad(loss))
found = [seconds(project, model), seconds(gradient, model := jax.device_put(model))]
found.append(statistics.median(seconds(gradient, model) for _ in range(15)))
print(json.dumps([*found, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9]))
"""


_CENTURY = """
import json, statistics, time
import jax, numpy as np, hpvjax as hj

model, girls = hj.load("netherlands"), hj.Vaccination(hj.vaccine("bivalent"), age=12, girls=0.6, start=2010)
pap = hj.screening("netherlands-cytology")

def century():
    if hasattr(hj, "burden"):
        return hj.burden(model, girls, years=100, screening=pap)
    future = hj.project(model, girls, years=100)
    return hj.expected_cohort(model, future, birth_year=np.arange(1910, 2100), screening=pap)

times = []
for _ in range(16 if hasattr(hj, "burden") else 4):
    began = time.perf_counter()
    jax.block_until_ready(century())
    times.append(time.perf_counter() - began)
print(json.dumps([statistics.median(times[1:])]))
"""


_NETWORK = """
import json, statistics, time
import jax, hpvjax as hj

model, times = hj.load("netherlands-network"), []
for _ in range(6):
    began = time.process_time()
    jax.block_until_ready(hj.simulate_network(model, n=50_000, burn_in=10, years=30, key=jax.random.key(0)))
    times.append(time.process_time() - began)
print(json.dumps([statistics.median(times[1:])]))
"""


def unpacked(folder: str) -> Path:
    """The release's source."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=REPOSITORY)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return Path(folder)


def _measured(source: Path, program: str) -> list[float]:
    with tempfile.TemporaryDirectory() as kernels:
        environment = os.environ | {"PYTHONPATH": str(source), "HPVJAX_KERNEL_CACHE": kernels}
        return json.loads(
            subprocess.check_output([sys.executable, "-c", program], cwd=source, env=environment)
        )


def _run(source: Path, scenario: Path, folder: str) -> float:
    """The seconds of `hpvjax run`, with its caches in a folder."""
    command = [sys.executable, "-m", "hpvjax", "run", str(scenario), "--out", f"{folder}/out"]
    cached = {"JAX_ENABLE_COMPILATION_CACHE": "true", "JAX_COMPILATION_CACHE_DIR": f"{folder}/jax"}
    cached |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/python"}
    with contextlib.chdir(source):
        return run_command(command, PYTHONPATH=str(source), **cached)[0]


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        sources, scenario = (unpacked(folder), REPOSITORY), Path(folder, "hpvjax/presets/scenario.toml")

        def medians(program: str, rounds: int) -> np.ndarray:
            return np.median([[_measured(x, program) for x in sources] for _ in range(rounds)], 0).T

        (*firsts, memory), (century,), (network,) = (
            medians(_PROGRAM, 3),
            medians(_CENTURY, 1),
            medians(_NETWORK, 2),
        )
        runs = [[_run(x, scenario, f"{folder}/run{i}") for i, x in enumerate(sources)] for _ in range(6)]
    yield versus(
        "`burden` for 100 years", Timing(century[1], 0), "The release, for every birth cohort", century[0]
    )
    names = "A first `project`, with building its kernels", "Its first gradient", "Each later gradient"
    names += (
        "A later `hpvjax run` of the release's scenario",
        "A network of 50,000, each with its own preset",
    )
    for name, (theirs, ours) in zip(names, [*firsts, np.median(runs[1:], 0), network], strict=True):
        yield Row(
            name, duration(ours), f"The release: {duration(theirs)}", f"{ours / theirs:.0%} of its time"
        )
    yield Row("Memory of those first calls", f"{memory[1]:.2f} GB", f"The release: {memory[0]:.2f} GB")

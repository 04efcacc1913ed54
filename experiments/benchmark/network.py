"""Time `simulate_network` against HPVsim, and measure how time and memory grow.

    python3 -m venv peer && peer/bin/pip install hpvsim==3.2.1
    python -m experiments.benchmark.network --peer peer/bin/python

Times are CPU seconds over all threads. Compiling is in a first call, which is timed apart. It runs on Linux.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

import hpvjax as hj
from experiments.benchmark.measuring import print_row, run_command
from hpvjax.network.inputs import residents
from hpvjax.population.curves import curve

N, BURN_IN, YEARS, PEER_YEARS = 50_000, 10, 30, 20
POOLED = {"by_year": False, "detailed": False}


def peer(python: Path, model: Any) -> float:
    setting = {
        "n": N,
        "years": PEER_YEARS,
        "step": model.STEP,
        "mortality": curve(model, "mortality").tolist(),
        "pyramid": residents(model).sum(0).tolist(),
        "transmission": model.values["transmission_probability"].tolist(),
        "durations": model.values["partnership_duration"].tolist(),
    }
    command = [
        str(python),
        "-W",
        "ignore",
        str(Path(__file__).parents[1] / "baselines" / "network_hpvsim.py"),
    ]
    found = json.loads(
        subprocess.check_output(command, input=json.dumps(setting), text=True).splitlines()[-1]
    )
    print(f"HPVsim's mean prevalence of HPV16: {found['hpv16']:.1%}")
    return found["person_years"] / found["seconds"]


def grid(model: Any) -> Any:
    """Ten transmission probabilities by ten durations of immunity, around the preset's."""
    chance, years = (
        x.reshape(-1, 1) for x in np.meshgrid(np.geomspace(0.7, 1.4, 10), np.geomspace(1 / 3, 3, 10))
    )
    copies = jax.tree.map(lambda x: np.broadcast_to(x, (100, *x.shape)), model)
    return copies.replace(
        transmission_probability=chance * model.values["transmission_probability"],
        immunity_scale=years * model.values["immunity_scale"],
    )


def row(label: str, model: Any, n: int, baseline: float, **options: Any) -> None:
    seconds = []
    for years in (1, YEARS) if options else (YEARS, YEARS):  # pooled years share one compiled program
        began = time.process_time()
        result = jax.block_until_ready(
            hj.simulate_network(
                model, n=n, burn_in=BURN_IN if seconds else 1, years=years, key=jax.random.key(0), **options
            )
        )
        seconds.append(time.process_time() - began)
    speed = float(np.sum(result.population, dtype=float)) * (1 + BURN_IN / YEARS) / seconds[1]
    print_row(label, f"{seconds[1]:.1f}", f"{seconds[0]:.0f}", f"{speed:,.0f}", f"{speed / baseline:.1f}")


def memory(years: int) -> float:
    call = (
        f"hj.load('netherlands-network'), n=20_000, burn_in=1, years={years}, key=jax.random.key(0), "
        f"**{POOLED}"
    )
    return run_command([sys.executable, "-c", f"import jax, hpvjax as hj; hj.simulate_network({call})"])[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, required=True, help="a Python that has HPVsim")
    parser.add_argument("--parts", nargs="+", default=["speed", "growth"], choices=["speed", "growth"])
    options, model = parser.parse_args(), hj.load("netherlands-network")
    baseline = peer(options.peer, model)
    print_row("Run", "CPU seconds", "A first, short call", "Person-years a second", "Times HPVsim")
    print_row(f"HPVsim, {N:,} people", "", "", f"{baseline:,.0f}", "1")
    if "speed" in options.parts:
        row(f"{N:,} people, every measure by year", model, N, baseline)
        row("A grid of 100 points, counting each", grid(model), N, baseline, **POOLED)
    if "growth" in options.parts:
        for n in (20_000, 200_000):
            row(f"{n:,} people, prevalence and incidence", model, n, baseline, **POOLED)
        print(
            f"Peak memory with 20,000 people: {memory(10):.2f} GB for 10 years, {memory(100):.2f} GB for 100"
        )


if __name__ == "__main__":
    main()

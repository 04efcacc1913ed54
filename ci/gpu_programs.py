"""Export each model, and its gradient where it has one, for CUDA, and check what the program holds.

Every choice that follows the backend is made as it would be on a GPU. Nothing is compiled or run.
"""

import functools
import re
import sys
from typing import Any
from unittest import mock

import jax
import numpy as np

from hpvjax.cli.workloads import WORKLOADS
from hpvjax.sensitivity.inspection import inner_programs


def faults(text: str) -> list[str]:
    """What in a StableHLO program would be slow or wrong on a GPU."""
    products = re.findall(r"stablehlo\.(?:dot_general|convolution)\b.*", text)
    found = {
        "a host callback": re.search(r"custom_call @\w*callback|stablehlo\.(send|recv|outfeed|infeed)", text),
        "float64": re.search(r"[<x]f64>", text),
        "a product at default precision": any("f32" in x and x.count("HIGHEST") < 2 for x in products),
    }
    return [name for name, present in found.items() if present]


@functools.cache
def sequential(program: Any) -> tuple[int, int]:
    """Loop steps one after another: of a fixed number, and in one pass of each loop that ends by itself."""
    fixed = per_pass = 0
    for equation in program.eqns:
        inner = np.array([sequential(x) for x in inner_programs(equation)] or [(0, 0)]).max(0)
        if equation.primitive.name == "while":
            per_pass += max(inner.sum(), 1)
        else:
            is_scan = equation.primitive.name == "scan"
            length = equation.params["length"] if is_scan else 1
            fixed += length * max(inner[0], int(is_scan))
            per_pass += length * inner[1]
    return int(fixed), int(per_pass)


def exported(function: Any) -> tuple[list[str], tuple[int, int]]:
    """The faults and the steps of a function of a factor and a key, over a batch."""
    batched = jax.jit(jax.vmap(function, (0, None)))
    arguments = np.ones(8, np.float32), jax.random.key(0)
    text = jax.export.export(batched, platforms=["cuda"])(*arguments).mlir_module()
    return faults(text), sequential(batched.trace(*arguments).jaxpr.jaxpr)


def main() -> None:
    failed = False
    print("| Program | Fixed steps | Steps per pass of its open loops | Faults |\n|---|---|---|---|")
    for name in sys.argv[1:] or WORKLOADS:
        workload = WORKLOADS[name]

        def value(factor: Any, key: Any, run: Any = workload.function()) -> Any:  # noqa: B008
            return run({"factor": factor}, key)["value"]

        for title, function in [(workload.title, value), ("its gradient", jax.grad(value))][
            : 1 + workload.smooth
        ]:
            with mock.patch("jax.default_backend", return_value="gpu"):
                found, steps = exported(function)
            print(f"| {title} | {steps[0]:,} | {steps[1]:,} | {', '.join(found) or 'none'} |", flush=True)
            failed |= bool(found)
    sys.exit(failed)


if __name__ == "__main__":
    main()

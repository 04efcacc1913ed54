"""Draw charts in a second process, on a core that would be idle, while the command goes on solving."""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Self

import cloudpickle

if TYPE_CHECKING:
    from .chart import Chart


class Drawer:
    """Whatever its process has not drawn, for any reason, is drawn here."""

    def __init__(self) -> None:
        self._begun: dict[bytes, Future] = {}
        self._line = ThreadPoolExecutor(1)
        self._process: Any = None

    def __enter__(self) -> Self:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        if cores > 1:
            with contextlib.suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.kill()
            self._line.shutdown(cancel_futures=True)
            with contextlib.suppress(OSError), self._process:
                pass

    def _ask(self, chart: bytes) -> list[str]:
        self._process.stdin.write(chart)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def begin(self, charts: Iterable["Chart"]) -> None:
        """Hand over charts that will be wanted. They are known again by all that they hold."""
        for chart in charts if self._process else ():
            with contextlib.suppress(Exception):
                if (packed := cloudpickle.dumps(chart)) not in self._begun:
                    self._begun[packed] = self._line.submit(self._ask, packed)

    def images(self, chart: "Chart") -> list[str]:
        """`chart.images()`."""
        with contextlib.suppress(Exception):
            if not (begun := self._begun[cloudpickle.dumps(chart)]).cancel():
                return begun.result()
        return chart.images()


def _serve() -> None:
    """Until the input ends, as it does when the command is killed."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.set_threshold(100_000)  # as in the command
    from . import panels  # noqa: F401  (while the command imports its own)

    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        pickle.dump(pickle.load(sys.stdin.buffer).images(), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()

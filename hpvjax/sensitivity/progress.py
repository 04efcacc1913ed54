"""How far a sweep is, and how long it still needs."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator

Progress = Callable[[int, int], None]
_BETWEEN_LINES = 30.0  # seconds, in a log


def status_line(done: int, total: int, rate: float) -> str:
    """The count, and the time left at a rate in runs a second."""
    line = f"{done:,} of {total:,} runs"
    if rate and done < total:
        line += f", {datetime.timedelta(seconds=round((total - done) / rate))} left"
    return line


@contextlib.contextmanager
def shown(progress: Progress | bool | None, first: int, total: int) -> Iterator[Callable[[int], None]]:
    """A function to call with the runs done so far, of which `first` were done before."""
    on_terminal, began, printed = sys.stderr.isatty(), time.monotonic(), -_BETWEEN_LINES

    def report(done: int) -> None:
        nonlocal printed
        seconds = time.monotonic() - began
        if callable(progress):
            progress(done, total)
        elif progress or (progress is None and on_terminal):
            line = status_line(done, total, (done - first) / max(seconds, 1e-9))
            if on_terminal:
                print(f"\r{line:<60}", end="", file=sys.stderr, flush=True)
            elif done == total or (done > first and seconds - printed >= _BETWEEN_LINES):
                printed = seconds
                print(line, file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if on_terminal and progress in (True, None):
            print(file=sys.stderr)

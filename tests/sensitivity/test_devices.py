"""Real processes, on loopback only."""

import os
import runpy
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import hpvjax as hj

WORKER = Path(__file__).with_name("worker.py")


@pytest.fixture
def start():
    started = []

    def launch(out, devices, processes=1, stalled=None):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        direct = {name: x for name, x in os.environ.items() if "proxy" not in name.lower()}
        for index in range(processes):
            arguments = [out, devices, *((port, processes, index) if processes > 1 else ())]
            environment = direct | {"STALL": "1" * (index == stalled), "PYTHONPATH": str(WORKER.parents[2])}
            command = [sys.executable, WORKER, *map(str, arguments)]
            started.append(subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True))
        return started[-processes:]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


def assert_as_on_one_device(folder, tmp_path):
    found, alone = hj.read_sweep(folder), runpy.run_path(str(WORKER))["run"](tmp_path / "alone")
    for exact in ("sample", "replicate", "status", "x", "bits"):
        np.testing.assert_array_equal(found[exact], alone[exact])
    np.testing.assert_allclose(found["root"], alone["root"], atol=1e-5)


def test_two_processes_share_a_sweep(start, tmp_path):
    for process in start(tmp_path / "two", devices=2, processes=2):
        assert process.communicate(timeout=200)[0].split()[-3:] == ["602", "2", "2"]
    assert_as_on_one_device(tmp_path / "two", tmp_path)


def test_one_of_two_processes_is_killed_and_one_with_three_devices_resumes(start, tmp_path):
    out, deadline = tmp_path / "killed", time.monotonic() + 200
    first, second = start(out, devices=1, processes=2, stalled=1)
    while len(list(out.glob("*.parquet"))) < 9 + 4:  # all of the first's chunks, and four of the second's
        assert time.monotonic() < deadline
        assert first.poll() is second.poll() is None
        time.sleep(0.1)
    second.kill()
    with pytest.raises(hj.InputError, match="in use"):
        runpy.run_path(str(WORKER))["run"](out)
    first.kill()  # as a launcher does, or JAX's heartbeat after 100 s
    first.wait()
    kept = {path: path.stat().st_mtime_ns for path in out.glob("*.parquet")}
    assert len(kept) == 13
    assert start(out, devices=3)[0].communicate(timeout=200)[0].split() == ["602", "3", "1"]
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert_as_on_one_device(out, tmp_path)

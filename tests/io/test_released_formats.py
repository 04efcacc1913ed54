"""Files as a release wrote them. Never edit those; a new format gets a folder of its own."""

from pathlib import Path

import jax

import hpvjax as hj
from hpvjax.io.sweep import read_sweep_job

FIRST = Path(__file__).with_name("format-1")


def test_a_preset_of_format_1_opens_whole():
    model = hj.load(FIRST / "preset.toml")
    assert (model.values["clearance_rate"] == 0.75).all()
    assert (model.values["screening_coverage"].tolist(), model.changes_from) == ([0.1, 0.9], 2000)
    assert model.types[0].members == (16, 18)
    assert model.source_of("transmission_probability").kind == "fitted"
    first, second = model.draws(2, jax.random.key(0)).values["transmission_probability"]
    assert (first != second).all()


def test_a_scenario_of_format_1_opens_whole():
    job = read_sweep_job(FIRST / "scenario.toml")
    assert [x.boys for (x,) in job.scenario.strategies.values()] == [0, 0.6]
    assert (len(job.scenario.screening), job.scenario.economics.draws) == (3, 1000)
    assert (job.samples.design.size, job.samples.relative) == (80, {"immunity_waning"})

import re
import subprocess
import sys

import pandas as pd
import pytest

import hpvjax as hj
from hpvjax.cli import main
from hpvjax.presets import SCENARIO

NAME = "=<script>alert('$x$')</script> [red]"


def command(*arguments):
    """Run a command in this process, where compiled programs are shared. Gives its exit code."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:  # noqa: PT012
        patch.setattr(sys, "argv", ["hpvjax", *map(str, arguments)])
        main()
    return stop.value.code


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert command("init", folder / "mine.toml") == 0
    text = (folder / "mine.toml").read_text("utf-8")
    (folder / "mine.toml").write_text(
        text.replace("Girls and boys", NAME).replace("draws = 20", "draws = 4"), "utf-8"
    )
    assert command("run", folder / "mine.toml", "--out", folder / "out") == 0
    return folder / "out"


def test_the_tables_hold_what_the_library_computes(results, model, girls, future):
    by_year = pd.read_csv(results / "by_year.csv").query(
        "strategy == 'Girls' and hpv == '18' and sex == 'male'"
    )
    assert by_year.query("measure == 'prevalence'").value.tolist() == pytest.approx(
        future.mean("prevalence")[:, 1, 1].tolist(), rel=1e-4
    )
    row = pd.read_csv(results / "long_run.csv").query("hpv == '16' and measure == 'incidence'").iloc[0]
    effect = hj.vaccine_effect(model, girls)
    assert [row.fall, row.herd] == pytest.approx(
        [effect.fall[0, 0].item(), effect.herd[0, 0].item()], abs=2e-4
    )
    assert row.fall - 0.1 < row.fall_lower < row.fall_upper < row.fall + 0.1


def test_the_report_needs_no_other_file_and_keeps_names_as_text(results):
    page = (results / "report.html").read_text("utf-8")
    sources = re.findall(r'(?:src|href)="(.{5})', page)
    assert len(sources) >= 3
    assert set(sources) == {"data:"}
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert f"'{NAME}" in set(pd.read_csv(results / "long_run.csv").strategy)


def test_the_folder_reruns_to_the_same_files(results, tmp_path, capsys):
    assert command("run", results / "scenario.toml", "--out", tmp_path) == 0
    assert NAME in capsys.readouterr().out
    for path in results.iterdir():
        assert (tmp_path / path.name).read_bytes() == path.read_bytes(), path.name


def test_bad_input_gets_one_line_and_leaves_earlier_results(results, tmp_path):
    earlier = (results / "report.html").read_bytes()
    (tmp_path / "bad.toml").write_text(SCENARIO.read_text("utf-8").replace("girls = 0.6", "girls = 60"))
    arguments = [sys.executable, "-m", "hpvjax", "run", tmp_path / "bad.toml", "--out", results]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert re.fullmatch(r"hpvjax: .*bad.toml: .*girls is 60.*\n", done.stderr)
    assert (results / "report.html").read_bytes() == earlier


def test_init_does_not_overwrite(tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    assert command("init", tmp_path / "mine.toml") == 2
    assert (tmp_path / "mine.toml").read_text() == "mine"


def test_debut_prints_the_comparison_and_writes_its_tables(tmp_path, capsys):
    rows = [f"f,25,{age},{n}" for age, n in {14: 10, 15: 25, 16: 30, 17: 15, "": 12}.items()]
    (tmp_path / "survey.csv").write_text("\n".join(["sex,age,debut_age,count", *rows]))
    assert command("debut", tmp_path / "survey.csv", "--out", tmp_path / "out") == 0
    assert {"gompertz", "debut_imitation"} <= set(capsys.readouterr().out.split())
    assert len(pd.read_csv(tmp_path / "out" / "debut_comparison.csv")) == 5


def test_presets_lists_what_is_built_in(capsys):
    assert command("presets") == command("presets", "netherlands") == 0
    assert {"netherlands", "nonavalent", "immunity_waning"} <= set(capsys.readouterr().out.split())

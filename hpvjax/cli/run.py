"""`hpvjax run`."""

import sys
import tomllib
from pathlib import Path

from ..io.files import validate
from ..io.folder import REPORT, check_folder, write_results
from ..plots.aside import Drawer
from ..report.text import as_sentence
from ..scenario.country_keys import default_text
from ..scenario.file import ScenarioFile, checked, read_scenario
from .compiling import cache_compiled_programs, compile_quickly, keeping_solvers
from .console import progress, show_table

CHECKPOINT = "unfinished"


def run_scenario(
    path: Path | None, out: Path, country: str | list[str] | None = None, drawer: Drawer | None = None
) -> None:
    """Check everything, run, write the folder and print the summary. Without a path, a country's default."""
    drawer = drawer or Drawer()
    compile_quickly()
    cache_compiled_programs()
    if path is None:
        scenario = checked(validate(tomllib.loads(default_text(country or [])), ScenarioFile), "scenario")
    else:
        scenario = read_scenario(path, country)
    check_folder(out)
    for warning in scenario.warnings:
        print(as_sentence(warning), file=sys.stderr)
    from ..scenario.results import Results
    from ..scenario.run import analyses

    with keeping_solvers(), progress() as announce:
        from ..report.page import parts_of, report_of

        results = Results(scenario)
        for analysis in analyses(results, announce, out / CHECKPOINT):
            for part in parts_of(results, analysis):
                for finding in part.findings + part.advice:
                    print(finding, file=sys.stderr, flush=True)
                drawer.begin(part.charts())
        announce("Writing")
        report = report_of(results, drawer.images)
        write_results(out, scenario, report.files)
    show_table(report.summary.columns, report.summary.itertuples(index=False))
    print(*scenario.caveats, f"Report: {out / REPORT}", sep="\n")

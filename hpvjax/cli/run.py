"""`hpvjax run`."""

import os
import tempfile
from pathlib import Path

import jax
import platformdirs

from ..io.folder import REPORT, check_folder, write_results
from ..io.scenario import read_scenario
from .console import progress, show_table


def cache_compiled_programs() -> None:
    """Keep compiled programs in the user's cache folder, unless JAX has been given another."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            folder = platformdirs.user_cache_path("hpvjax", ensure_exists=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            return  # a read-only home makes runs slower, and no worse
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def run_scenario(path: Path, out: Path) -> None:
    """Check everything, run, write the folder and print the summary."""
    cache_compiled_programs()
    scenario = read_scenario(path)
    check_folder(out)
    with progress() as announce:
        from ..report.page import make_report

        report = make_report(scenario, announce)
        write_results(out, scenario, report.files)
    show_table(report.summary.columns, report.summary.itertuples(index=False))
    print(f"Report: {out / REPORT}")

"""The `hpvjax` command. Each subcommand imports what it needs when it runs, so that help is quick."""

import atexit
import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from ..core.errors import ConvergenceError, InputError
from ..core.spelling import SPELL_OUT
from ..presets import SCENARIO

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


_Countries = Annotated[
    list[str] | None,
    typer.Option("--country", help="A country, a region, an income group or all; repeat it for more."),
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hpvjax {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """What HPV vaccination does, by published models."""


@app.command()
def run(
    scenario: Annotated[
        Path | None, typer.Argument(help="A scenario file; `hpvjax init` writes one.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the report and the tables.")] = Path("results"),
    country: _Countries = None,
) -> None:
    """Run a scenario: by default no vaccination, girls, and girls and boys in the Netherlands."""
    from ..plots.aside import Drawer

    if scenario is None and Path("scenario.toml").exists():
        print("Running the built-in scenario. For the one here: hpvjax run scenario.toml", file=sys.stderr)
    names = country[0] if country and len(country) == 1 else country or None
    with Drawer() as drawer:  # first, so that its imports run beside these
        from .run import run_scenario

        run_scenario(scenario or (None if country else SCENARIO), out, names, drawer)


@app.command()
def calibrate(
    file: Annotated[list[Path], typer.Argument(help="A calibration file (.toml), or tables of targets.")],
    out: Annotated[Path, typer.Option(help="The folder for the fitted preset and the report.")] = Path("fit"),
    model: Annotated[
        str | None, typer.Option(help="The preset to start from; by default netherlands.")
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(help="A parameter to fit; repeat it for more. By default they are chosen."),
    ] = None,
    scaled: Annotated[list[str] | None, typer.Option(help="A parameter to fit by one factor.")] = None,
    hpv: Annotated[str | None, typer.Option(help="The types of every row, if the table omits them.")] = None,
    sex: Annotated[str | None, typer.Option(help="The sex of every row, likewise.")] = None,
    measure: Annotated[str | None, typer.Option(help="The measure of every row, likewise.")] = None,
    population: Annotated[str | None, typer.Option(help="A table of people by age.")] = None,
    mortality: Annotated[str | None, typer.Option(help="The life table, by sex and age.")] = None,
    place: Annotated[str | None, typer.Option(help="The name of the place that the data are from.")] = None,
    screening: Annotated[str | None, typer.Option(help="The programme behind cancer counts.")] = None,
    uncertainty: Annotated[str | None, typer.Option(help="laplace (the default), refits or nuts.")] = None,
    country: Annotated[
        str | None, typer.Option(help="The country whose fit is the start and the prior.")
    ] = None,
) -> None:
    """Fit a model to your own data, and save it as a preset. An interrupted fit goes on when run again."""
    from .calibrate import run_calibration

    options = {
        "model": model,
        "country": country,
        "free": free,
        "scaled": scaled,
        "screening": screening,
        "uncertainty": uncertainty,
        "mortality": mortality,
        "place": place,
    }
    run_calibration(
        file, out, options | {"hpv": hpv, "sex": sex, "measure": measure, "population": population}
    )


@app.command()
def sweep(
    scenario: Annotated[Path, typer.Argument(help="A scenario file with a table [sweep].")],
    out: Annotated[Path, typer.Option(help="The folder for the samples and the report.")] = Path("sweep"),
    names: Annotated[bool, typer.Option("--list", help="Only list the parameters and outputs.")] = False,
    batch_size: Annotated[
        int | None, typer.Option(min=1, help="The most samples that a device takes at once.")
    ] = None,
    coordinator: Annotated[
        str | None, typer.Option(help="HOST:PORT of the first process, to run as one of several.")
    ] = None,
    processes: Annotated[
        int | None, typer.Option(min=1, help="How many there are, unless Slurm says.")
    ] = None,
    process: Annotated[
        int | None, typer.Option(min=0, help="Which this is, from 0, unless Slurm says.")
    ] = None,
) -> None:
    """Run a scenario over many parameter sets, and rank the parameters. Run it again to resume."""
    if (coordinator, processes, process) != (None, None, None):
        from ..sensitivity.processes import join

        join(coordinator, processes, process)  # before anything else uses JAX
    from .sweep import list_names, run_sweep

    if names:
        list_names(scenario)
    else:
        run_sweep(scenario, out, batch_size)


@app.command()
def benchmark(
    workloads: Annotated[
        list[str] | None, typer.Argument(help="Some of the workloads, such as steady; by default all.")
    ] = None,
) -> None:
    """Time each model on this machine's GPU or CPU, and check its results against the CPU's."""
    from .benchmark import run_benchmark

    run_benchmark(workloads or [])


@app.command()
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    country: _Countries = None,
) -> None:
    """Write a commented scenario to edit."""
    from ..io.files import write_text

    if path.exists():
        raise InputError(f"{path} already exists; give another name")
    if country:
        from ..scenario.country_keys import default_text
    write_text(path, default_text(country) if country else SCENARIO.read_text(encoding="utf-8"))
    print(f"Wrote {path}. Edit it, then: hpvjax run {path}")


@app.command()
def presets(
    model: Annotated[
        str | None,
        typer.Argument(help="A model, a country or `economics`, for its parameters; or `countries`."),
    ] = None,
) -> None:
    """List the built-in models and vaccines."""
    from .listing import list_countries, list_parameters, list_presets

    if model is None:
        list_presets()
    elif model == "countries":
        list_countries()
    else:
        list_parameters(model)


@app.command()
def debut(
    survey: Annotated[
        Path, typer.Argument(help="A table of sex, age, and debut_age or debut_from and debut_to.")
    ],
    out: Annotated[Path | None, typer.Option(help="A folder for the tables and the picture.")] = None,
) -> None:
    """Fit and compare hazards of sexual debut, from a survey."""
    from .debut import compare_hazards

    compare_hazards(survey, out)


def main() -> None:
    """Run a command, and turn what went wrong into one line."""
    # XLA logs a false alarm about CPU features for each program that it reads from its cache.
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    gc.set_threshold(100_000)  # importing and tracing make many objects, and few that need collecting
    atexit.register(gc.freeze)  # nor does Python need to search them as it ends
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELL_OUT)
    try:
        app(prog_name="hpvjax")
    except (InputError, ConvergenceError) as error:
        print(f"hpvjax: {' '.join(str(error).splitlines())}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)

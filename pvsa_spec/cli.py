"""The `pvsa` command."""

import atexit
import gc
import io
import json
import logging
import signal
import sys
import traceback
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from pvsa_spec import api
from pvsa_spec.errors import PvsaError
from pvsa_spec.examples import DEFAULT_STUDY, STARTER, copy_example, examples, find_study
from pvsa_spec.report import changes, terminal
from pvsa_spec.report.console import progress, say, showing_log
from pvsa_spec.report.wording import counted, listed
from pvsa_spec.results.diff import diff
from pvsa_spec.results.gates import Gate, failing
from pvsa_spec.results.verifying import TOLERANCE
from pvsa_spec.spec.schema import study_schema

GATE_FAILED, CRASHED, INTERRUPTED = 1, 70, 130

app = typer.Typer(
    help="Protection-aware dynamic voltage security studies. Start with: pvsa init",
    epilog="Exit codes: 0 done, 1 a gate failed, 2 wrong input, 3 no power flow or equilibrium.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="The study file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that `pvsa run` wrote.")]
Jobs = Annotated[
    int | None, Option("--jobs", "-j", min=1, metavar="N", help="Processes. Default: one per core.")
]


def _show_version(asked: bool) -> None:
    if asked:
        say(f"pvsa {version('pvsa')}")
        raise typer.Exit


def _show_log(context: typer.Context, verbosity: int) -> None:
    if verbosity and not context.meta.get("is_logging"):
        context.meta["is_logging"] = True
        context.with_resource(showing_log(logging.INFO if verbosity == 1 else logging.DEBUG))


Verbose = Annotated[
    int,
    Option(
        "--verbose",
        "-v",
        count=True,
        callback=_show_log,
        show_default=False,
        metavar="",
        help="Show the log. Twice adds every iteration of each load flow.",
    ),
]


@app.callback()
def _options(
    _: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    verbose: Verbose = 0,
) -> None:
    pass


@app.command()
def init(
    target: Annotated[Path, Argument(metavar="PATH", help="A folder, or a .yaml file.")] = Path(),
    example: Annotated[str, Option(metavar="NAME", help="The bundled study to copy.")] = STARTER,
    show: Annotated[bool, Option("--list", help="List the bundled studies.")] = False,
) -> None:
    """Write a study to start from."""
    if show:
        say("\n".join(examples()))
        return
    written = copy_example(example, target)
    say(f"Wrote {listed(written, most=20)}. Next: pvsa run {written[0]}")


@app.command()
def check(study: StudyFile = DEFAULT_STUDY, verbose: Verbose = 0) -> None:
    """Check a study: its input, its models and its relays' margins."""
    _announce_bundled(study)
    with progress() as show:
        preview = api.check(study, show)
    terminal.show_check(preview)


@app.command()
def run(
    study: StudyFile = DEFAULT_STUDY,
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="DIR", help="Default: results/<study's stem>.")
    ] = None,
    validate: Annotated[api.Scope, Option(help="Which events to rerun in ANDES.")] = "flagged",
    jobs: Jobs = None,
    no_cache: Annotated[bool, Option("--no-cache", help="Compute everything anew.")] = False,
    fail_on: Annotated[
        Gate | None,
        Option(help="Exit 1 on this verdict or worse, or on data_limited."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    verbose: Verbose = 0,
) -> None:
    """Screen a study, and write its results and report."""
    _announce_bundled(study)
    with progress() as show:
        results = api.run(
            study,
            out,
            validate=validate,
            jobs=jobs,
            cache=not no_cache,
            scheduler=scheduler,
            progress=show,
        )
    terminal.show_run(results)
    if fail_on and (failed := failing(results, fail_on)):
        say(
            f"--fail-on {fail_on}: {counted(len(failed), 'verdict')} failed: {listed(failed)}",
            "red",
        )
        raise typer.Exit(GATE_FAILED)


@app.command()
def report(
    folder: Folder,
    template: Annotated[
        Path | None, Option(metavar="FILE", help="A Jinja template to use this once.")
    ] = None,
) -> None:
    """Render the report again, from the stored results alone."""
    say(f"Report: {api.render_again(folder, template)}", "bold")


@app.command()
def explain(
    folder: Folder, event: Annotated[str, Argument(metavar="EVENT", help="An event's name.")]
) -> None:
    """Give the reasons for one event's verdict."""
    from pvsa_spec.report import explaining  # It needs NumPy, which the others load late or never.

    explaining.explain(api.open_results(folder), event)


@app.command(name="diff")
def compare(
    before: Annotated[Path, Argument(metavar="DIR_A", help="The earlier results.")],
    after: Annotated[Path, Argument(metavar="DIR_B", help="The later results.")],
    form: Annotated[
        Literal["text", "markdown"], Option("--format", help="Markdown suits a pull request.")
    ] = "text",
) -> None:
    """Show what changed between two runs. Exit 1 on a worse verdict or a new trip."""
    found = diff(api.open_results(before), api.open_results(after))
    if form == "markdown":
        print(changes.markdown(found))
    else:
        changes.show_diff(found)
    if found.worse or found.new_trips:
        raise typer.Exit(GATE_FAILED)


@app.command()
def verify(
    folder: Folder,
    study: Annotated[
        Path | None, Option(metavar="FILE", help="The study file, if it has moved.")
    ] = None,
    tolerance: Annotated[
        float, Option(min=0, metavar="X", help="Numbers agree within X × max(1, their size).")
    ] = TOLERANCE,
    jobs: Jobs = None,
    verbose: Verbose = 0,
) -> None:
    """Check the hashes, recompute, and compare. Exit 1 on a mismatch."""
    with progress() as show:
        mismatches = api.verify(folder, study, tolerance, jobs, show)
    terminal.show_verification(mismatches, tolerance)
    if mismatches:
        raise typer.Exit(GATE_FAILED)


@app.command()
def schema() -> None:
    """Print the JSON Schema of a study file, for editors."""
    print(json.dumps(study_schema(), indent=2))


def _announce_bundled(study: Path) -> None:
    if find_study(study) != study:
        say(f"There is no {study} here, so this is the one that ships with pvsa.", stderr=True)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # A cancelled CI job then cleans up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    atexit.register(gc.freeze)  # spares a second's search for cycles on the way out
    try:
        app(prog_name="pvsa")
    except PvsaError as error:
        say(error, stderr=True)
        sys.exit(error.exit_code)
    except SystemExit as ending:
        if ending.code == INTERRUPTED:
            say("Interrupted.", stderr=True)
        raise
    except Exception:
        # Python's own code for this is 1, which a sequence would take for a verdict.
        traceback.print_exc()
        say("This is a fault in pvsa, not in the study. Please report it.", stderr=True)
        sys.exit(CRASHED)

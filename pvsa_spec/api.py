"""The operations behind the public API and the command line.

The engine is imported only once a study has been read, so that a mistake in it comes back at once.
"""

import gc
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.examples import find_study
from pvsa_spec.report.notebook import ShownResults as Results
from pvsa_spec.report.templating import Template, study_template
from pvsa_spec.resources.files import local_path
from pvsa_spec.results import layout, verifying
from pvsa_spec.results.folder import require_usable
from pvsa_spec.results.manifest import StudySource
from pvsa_spec.results.provenance import default_folder, files_of, manifest_of, source_of
from pvsa_spec.results.stored import Record, open_checked, open_unchecked, read_manifest
from pvsa_spec.spec import reading
from pvsa_spec.spec.reading.fragments import TABLE_ENDINGS
from pvsa_spec.spec.reading.studies import study_file as file_of
from pvsa_spec.spec.study import Study
from pvsa_spec.validation.scope import Scope

if TYPE_CHECKING:
    from pvsa_spec.execution.runner import Progress
    from pvsa_spec.workflow.pipeline import Outcome

Source = Study | str | Path | Mapping[str, Any]

__all__ = [
    "Results",
    "Scope",
    "audit",
    "check",
    "load_study",
    "open_results",
    "render_again",
    "run",
    "verify",
]


@contextmanager
def _collecting_rarely(allocations: int = 400_000) -> Iterator[None]:
    """A study makes millions of records and few cycles. Searching them can double the time."""
    usual = gc.get_threshold()
    gc.set_threshold(allocations, 2, 2)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def load_study(path: str | Path | Mapping[str, Any]) -> Study:
    """Read and validate a study file or mapping. Raises `InputError` with all its problems."""
    return reading.load_study(path if isinstance(path, Mapping) else find_study(Path(path)))


def open_results(folder: str | Path) -> Results:
    """Open the results of an earlier run.

    Raises `InputError` if they are partial, damaged, edited, or of a newer format.
    """
    return open_checked(Path(folder), Results)


@_collecting_rarely()
def run(
    study: Source,
    out: str | Path | None = None,
    *,
    validate: Scope = "flagged",
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
    progress: "Progress | None" = None,
) -> Results:
    """Run a study, and store its results and report in `out`: by default results/<file stem>.

    A study that was given as a mapping has its name in place of that stem.

    `validate` says which events ANDES reruns. `jobs` is the number of local processes, by default
    one per core, and `scheduler` is the address of a Dask cluster to use instead.
    `progress(step, done=0, total=0)` is told what is under way.

    Raises `InputError` for a mistake in the input, and `NetworkError` for a network that has no
    power flow or no equilibrium. Earlier results in `out` then stay as they were.
    """
    started, progress = datetime.now(UTC), progress or _silent
    _require_valid_options(validate, jobs)
    study, given, is_changed = _loaded(study)
    folder, template = local_path(out or default_folder(study, given)), study_template(study)
    progress("Loading the engine")
    require_usable(folder, files_of(study).values())
    source = source_of(study, given, folder, is_changed)
    outcome = _assess(study, validate, jobs, cache, scheduler, progress)

    from pvsa_spec.report.publishing import publish
    from pvsa_spec.results.writing import write_outcome

    describe = partial(manifest_of, source, validate, started)
    return publish(
        lambda _, staging: write_outcome(outcome, staging, folder),
        folder,
        template,
        describe,
        progress,
    )


@_collecting_rarely(2_000_000)
def audit(
    study: Source,
    out: str | Path | None = None,
    *,
    grid_code: str | Sequence[str] = (),
    progress: "Progress | None" = None,
) -> Results:
    """Check each relay's settings against its grid code, and store the results in `out`.

    `study` may also be a table of settings, and `grid_code` serves the relays that name no rule.
    `out` is by default results/<file stem>, with _audit added for a study that can also be run.
    Raises as `run` does.
    """
    started, progress = datetime.now(UTC), progress or _silent
    study, given, is_changed = _loaded(_around_a_table(study))
    if grid_code:
        study, is_changed = reading.merged(study, {"review": {"grid_code": grid_code}}), True
    folder = local_path(out or f"{default_folder(study, given)}{'_audit' * _can_run(study)}")
    # The template of a study that runs expects the results of a screen.
    template = None if _can_run(study) else study_template(study)
    require_usable(folder, files_of(study).values())
    source = source_of(study, given, folder, is_changed)
    progress("Auditing the settings")
    summary = _audit_summary(study)

    from pvsa_spec.report.publishing import publish
    from pvsa_spec.results.ride_through.writing import write_audit

    write = partial(write_audit, study, summary, destination=folder)
    describe = partial(manifest_of, source, "none", started)
    return publish(write, folder, template, describe, progress, len(summary["ride_through"]))


@_collecting_rarely()
def check(study: str | Path, progress: "Progress | None" = None) -> Record:
    """Compile a study without screening it, and return what is known by then."""
    loaded, progress = _loaded(_around_a_table(study))[0], progress or _silent
    study_template(loaded)
    if not _can_run(loaded) and (not loaded.has_network or _has_rules(loaded)):
        return _audit_summary(loaded)
    progress("Loading the engine")

    from pvsa_spec.execution.cache import Cache
    from pvsa_spec.execution.runner import Runner
    from pvsa_spec.results.preview import preview

    return preview(loaded, Runner(cache=Cache.of_user(), progress=progress))


def render_again(folder: Path, template_file: Path | None = None) -> Path:
    """Render the report from the stored results, and return its path."""
    results, manifest = open_results(folder), read_manifest(folder)
    if template_file is None and layout.TEMPLATE in manifest.files:
        template_file = folder / layout.TEMPLATE
    template = Template.read(template_file) if template_file else None

    from pvsa_spec.report.publishing import publish_again

    publish_again(results, manifest, template)
    return results.report


@_collecting_rarely()
def verify(
    folder: Path,
    study_file: Path | None = None,
    tolerance: float = verifying.TOLERANCE,
    jobs: int | None = None,
    progress: "Progress | None" = None,
) -> list[Problem]:
    """Check the hashes, and if they hold, compute everything again. Return the mismatches."""
    (stored, manifest), progress = open_unchecked(folder, Results), progress or _silent
    progress("Checking the hashes")
    _ = stored.dataset  # An unreadable file is damage, not a mismatch.
    study_file = study_file or _study_file(folder, manifest.source)
    if mismatches := verifying.altered(folder, manifest, study_file):
        return mismatches
    progress("Loading the engine")
    is_changed = manifest.source.changed_in_python
    study = reading.load_study(folder / layout.STUDY if is_changed else study_file)
    if not is_changed and (mismatches := verifying.other_inputs(study, manifest)):
        return mismatches
    if layout.is_audit(stored.summary):
        from pvsa_spec.results.ride_through.dataset import audit_dataset

        found = _audit_summary(study, cache=False)
        return verifying.disagreements(stored, manifest, found, audit_dataset(found), tolerance)
    study = verifying.as_it_ran(study, stored)
    is_first_release = not verifying.has_horizon(stored)
    outcome = _assess(study, manifest.validation, jobs, False, None, progress, is_first_release)

    from pvsa_spec.results.dataset import dataset
    from pvsa_spec.results.summary import summary

    return verifying.disagreements(stored, manifest, summary(outcome), dataset(outcome), tolerance)


def _loaded(study: Source) -> tuple[Study, Path | None, bool]:
    """Return the study, its file if it has one, and whether it is not what a file says."""
    if not isinstance(study, Study | Mapping):
        return load_study(study), Path(study), False
    study = study if isinstance(study, Study) else load_study(study)
    given = file_of(study)
    return study, given, given is None or study != reading.load_study(given)


def _around_a_table(study: Source) -> Source:
    if isinstance(study, Study | Mapping) or Path(study).suffix.lower() not in TABLE_ENDINGS:
        return study
    return {"pvsa": 1, "name": Path(study).stem, "include": {"protected_outputs": Path(study)}}


def _can_run(study: Study) -> bool:
    return bool(study.events or study.timeline)


def _has_rules(study: Study) -> bool:
    from pvsa_spec.workflow.auditing import has_rules

    return has_rules(study)


def _audit_summary(study: Study, cache: bool = True) -> Record:
    from pvsa_spec.results.ride_through.records import audit_summary
    from pvsa_spec.workflow import auditing

    runner = None
    if study.has_network and not cache:
        from pvsa_spec.execution.cache import Cache
        from pvsa_spec.execution.runner import Runner

        runner = Runner(cache=Cache(None))
    return audit_summary(study, auditing.audit(study, runner))


def _study_file(folder: Path, source: StudySource) -> Path:
    """The study may have moved with its results, or have stayed where the user named it."""
    if source.from_mapping:  # Only its folder is used, in which the inputs lie.
        return Path(os.path.normpath(folder.resolve() / source.relative), layout.STUDY)
    beside = local_path(os.path.normpath(folder / source.relative))
    for path in (beside, folder.resolve() / source.relative, find_study(Path(source.given))):
        if path.is_file():
            return path
    message = "the study of these results is no longer here. Name it with --study."
    raise InputError(Problem(message, str(beside)))


def _assess(
    study: Study,
    scope: Scope,
    jobs: int | None,
    cache: bool,
    scheduler: str | None,
    progress: "Progress",
    as_first_release: bool = False,
) -> "Outcome":
    from pvsa_spec.execution.cache import Cache
    from pvsa_spec.execution.executors import open_executor
    from pvsa_spec.execution.runner import Runner, Sharing
    from pvsa_spec.workflow.pipeline import assess

    with open_executor(jobs, scheduler) as executor:
        store = Cache.of_user() if cache else Cache(None)
        # Release 0.1 gave every event its own factors, so its results are verified on those.
        sharing = Sharing(in_window=math.inf) if as_first_release else Sharing()
        load_writers = partial(import_module, "pvsa_spec.results.writing")  # xarray is slow to load
        runner = Runner(executor, store, progress, sharing=sharing, meanwhile=load_writers)
        return assess(study, scope, runner)


def _require_valid_options(validate: str, jobs: int | None) -> None:
    if validate not in get_args(Scope):
        raise InputError(Problem(f"{validate} is not none, flagged or all.", key="validate"))
    if jobs is not None and jobs < 1:
        raise InputError(Problem(f"{jobs} is too few. Give 1 or more.", key="jobs"))


def _silent(step: str, done: float = 0, total: float = 0) -> None:
    """The progress of a caller who wants none."""

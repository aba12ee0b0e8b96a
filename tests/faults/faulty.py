"""The studies of this folder, on each of which release 0.1 was wrong."""

from pathlib import Path

from builders import runner

from pvsa_spec.spec.reading import load_study, merged
from pvsa_spec.workflow.pipeline import assess


def outcome(name, scope="none", **changes):
    study = load_study(Path(__file__).parent / f"{name}.yaml")
    return assess(merged(study, changes), scope, runner())

"""From an outcome to the files of a results folder."""

import json
import re
from contextlib import suppress
from pathlib import Path

from pydantic_core import PydanticSerializationError, to_json

from pvsa_spec.resources.netcdf import write_arrays
from pvsa_spec.results import layout
from pvsa_spec.results.dataset import dataset
from pvsa_spec.results.manifest import write_text
from pvsa_spec.results.stored import Record
from pvsa_spec.results.summary import summary
from pvsa_spec.results.tables import tables
from pvsa_spec.screen.dag import ModeDag, mode_dag
from pvsa_spec.spec.reading import resolved_yaml
from pvsa_spec.workflow.pipeline import Outcome

_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")


def write_outcome(outcome: Outcome, staging: Path, destination: Path) -> list[str]:
    """Write into `staging` the files that will lie in `destination`, and return their names."""
    record, modes = summary(outcome), _modes(mode_dag(outcome.screen, outcome.events))
    texts = {
        layout.SUMMARY: _indented(record) + "\n",
        layout.MODES: json.dumps(modes) + "\n",
        layout.STUDY: resolved_yaml(outcome.screen.compiled.study, destination),
        **tables(record),
        **{f"{layout.PROGRAMS}/{name}": text for name, text in outcome.plans.models.items()},
    }
    for name, text in texts.items():
        write_text(staging / name, text)
    write_arrays(dataset(outcome), staging / layout.ARRAYS)
    return [*texts, layout.ARRAYS]


def _indented(record: Record) -> str:
    """Python's own encoder is ten times as slow, once it has to indent."""
    with suppress(PydanticSerializationError):  # on a name that is not Unicode
        text = to_json(record, indent=2, inf_nan_mode="null").decode()
        return text if text.isascii() else _NOT_ASCII.sub(lambda m: json.dumps(m[0])[1:-1], text)
    return json.dumps(record, indent=2, allow_nan=False)


def _modes(dag: ModeDag) -> Record:
    nodes = {name: {"label": n.label, "settled": n.is_steady} for name, n in dag.nodes.items()}
    edges = [
        {"from": e.start, "to": e.end, "kind": e.kind, "action": e.action, "event": e.event}
        for e in dag.edges
    ]
    return {"nodes": nodes, "edges": edges}

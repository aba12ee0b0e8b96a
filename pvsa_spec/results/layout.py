"""The files of a results folder, and the version of their format."""

import re
from collections.abc import Mapping

FORMAT = 1

SUMMARY = "summary.json"
ARRAYS = "results.nc"
MODES = "modes.json"
STUDY = "study.resolved.yaml"
MANIFEST = "manifest.json"
REPORT = "report.html"
TEMPLATE = "report.jinja"
WORKBOOK = "ride_through.xlsx"
PROGRAMS = "lp"
TABLES = (
    "events",
    "outputs",
    "trips",
    "mitigation",
    "review",
    "ride_through",
    "coverage",
    "validation",
    "variants",
    "snapshots",
    "limits",
    "build_up",
    "timeline",
    "timeline_record",
)

ESSENTIAL = (SUMMARY, ARRAYS, MODES, STUDY)
"""What every run stores, and all else can be rendered from."""

NAMES = (*ESSENTIAL, MANIFEST, REPORT, TEMPLATE, WORKBOOK, *(f"{table}.csv" for table in TABLES))


def is_audit(summary: Mapping[str, object]) -> bool:
    """Whether `pvsa audit` wrote these results, which then hold no screen."""
    return summary.get("kind") == "audit"


def is_result_file(name: str) -> bool:
    """Whether a run can write `name`. No name of the user's ever becomes a file name."""
    return name in NAMES or bool(re.fullmatch(rf"{PROGRAMS}/\w+\.lp", name))

"""Whether stored results are what their inputs give."""

import re
from collections import defaultdict
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvsa_spec.errors import Problem
from pvsa_spec.resources.files import local_path
from pvsa_spec.results import layout
from pvsa_spec.results.comparing import Difference, differences
from pvsa_spec.results.manifest import Manifest
from pvsa_spec.results.provenance import LIBRARY_PREFIXES, files_of, hashes
from pvsa_spec.results.stored import Record, Results, altered_files, matches
from pvsa_spec.spec.reading import merged
from pvsa_spec.spec.study import KeyPath, Study
from pvsa_spec.wording import ISLANDS

if TYPE_CHECKING:
    import xarray

TOLERANCE = 1e-4

ADDED_IN = {
    (0, 2, 0): {
        *("horizon", "horizon_event", "worst_horizon", "followed_s", "K_horizon"),
        *("snapshot_output_K_horizon", "snapshot_event_K_horizon", "case_regulators"),
        *("scenarios", "islands", "other_trips", "cascade_corner", "reruns", "ignored"),
        *("held_back_by", "optimal", "solver_message", "delay", "event_timing"),
        *("uncertainty/timing", "uncertainty/compliance"),
        *("exact_share", "/bus", "coverage/*/bus", "controls/*/bus"),
        *("nearest_relay", "distance_pu", "time_multiplier_s", "curve_exponent", "mean_over_s"),
        *("/ride_through", "grid_codes", "table_notes", "timeline/record", "horizon_basis"),
        *("in_words", "conditions_in_words", "at_buses", "bus_name", "from_stored_bus_name"),
        *("substation", "bus_v_kv", "nominal_kv", "z0_kv", "margin_kv", "v_trip_kv", "bus_names"),
        *("K_jump_s", "timeline_jump_s", "timeline_jump_transmission_pu", "timeline_jump_relay_pu"),
        *("bus_substation", "bus_nominal_kv", "bus_position", "branch_ends", "branch_closed"),
    },
}
"""The keys and arrays that each release was the first to store.

Each is the end of a path. `*` stands for any name or item, and a leading `/` for the top of the
summary or of the arrays. A name that an earlier release had in another place needs that path.
"""
_WITH_HORIZON = (0, 2, 0)


class LaterKeys:
    """What the results of one release lack, because later ones added it."""

    def __init__(self, release: tuple[int, ...]) -> None:
        self._endings: dict[str, list[list[str]]] = defaultdict(list)
        for added_in, keys in ADDED_IN.items():
            for ending in (key.split("/") for key in keys if added_in > release):
                self._endings[ending[-1]].append(ending)

    def __contains__(self, path: KeyPath) -> bool:
        whole = ("", *path)
        return any(
            len(ending) <= len(whole)
            and all(
                part in ("*", key) for part, key in zip(ending[::-1], whole[::-1], strict=False)
            )
            for ending in self._endings.get(str(path[-1]), ())
        )


def release_of(version_text: str) -> tuple[int, ...]:
    """A version that cannot be read is taken for the newest, whose results may lack nothing."""
    numbers = re.match(r"(\d{1,9})\.(\d{1,9})\.(\d{1,9})", version_text)
    return tuple(map(int, numbers.groups())) if numbers else max(ADDED_IN)


def altered(folder: Path, manifest: Manifest, study_file: Path) -> list[Problem]:
    """Return the result files and the user's input files whose hashes have changed."""
    paths = [folder / name for name in altered_files(folder, manifest)]
    for place, (name, digest) in enumerate(manifest.source.inputs.items()):
        path = study_file.parent / name if place or manifest.source.from_mapping else study_file
        if not name.startswith(LIBRARY_PREFIXES) and not matches(local_path(path), digest):
            paths.append(local_path(path))
    return [
        Problem("has changed since the run." if path.is_file() else "is missing.", str(path))
        for path in paths
    ]


def other_inputs(study: Study, manifest: Manifest) -> list[Problem]:
    """Return what the study reads now and did not then, such as another release's stock case."""
    known = set(manifest.source.inputs.values())
    unknown = [name for name, digest in hashes(files_of(study)).items() if digest not in known]
    return [Problem("is not an input that the run read.", name) for name in unknown]


def as_it_ran(study: Study, stored: Results) -> Study:
    """Release 0.1 looked at the window alone, which is no longer the default."""
    return study if has_horizon(stored) else merged(study, {"assessment": {"horizon": "window"}})


def disagreements(
    stored: Results, manifest: Manifest, summary: Record, arrays: "xarray.Dataset", tolerance: float
) -> list[Problem]:
    """Compare stored results with those just computed."""
    if manifest.source.changed_in_python:  # The resolved study, which ran again, reads no table.
        summary = summary | {"table_notes": stored.summary.get("table_notes")}
    then, now = manifest.versions.get("pvsa"), version("pvsa")
    note = "" if then == now else f" pvsa {then} wrote these results, and this is {now}."
    release = release_of(then or "")
    later = LaterKeys(max(release, _WITH_HORIZON) if has_horizon(stored) else release)
    summary = _without(summary, stored.summary, later)
    unequal = list(differences(stored.summary, summary, tolerance))
    # Release 0.1 has always been allowed to lack a null.
    unequal += _absent_nulls(summary, stored.summary) if has_horizon(stored) else ()
    file = str(stored.folder / layout.SUMMARY)
    found = [
        Problem(f"stored {d.before!s:.80}, recomputed {d.after!s:.80}.{note}", file, key=d.key)
        for d in unequal
    ]
    file = str(stored.folder / layout.ARRAYS)
    absent = map(str, arrays.variables.keys() - stored.dataset.variables.keys())
    arrays = arrays.drop_vars([name for name in absent if (name,) in later])
    faults = _array_faults(stored.dataset, arrays, tolerance)
    return found + [Problem(message + note, file, key=name) for name, message in faults]


def has_horizon(stored: Results) -> bool:
    return layout.is_audit(stored.summary) or "horizon" in stored.summary["assessment"]


def _without(fresh: Any, stored: Any, later: LaterKeys, path: KeyPath = ()) -> Any:
    """Drop the later keys that `stored` lacks. An event may have such a name, and then stays."""
    if isinstance(fresh, dict) and isinstance(stored, dict):
        kept = [key for key in fresh if key in stored or (*path, key) not in later]
        if isinstance(fresh.get("islands"), list) and "islands" not in kept:
            fresh = fresh | {"reasons": [r for r in fresh["reasons"] if not r.startswith(ISLANDS)]}
        return {key: _without(fresh[key], stored.get(key), later, (*path, key)) for key in kept}
    if isinstance(fresh, list) and isinstance(stored, list) and len(fresh) == len(stored):
        pairs = enumerate(zip(fresh, stored, strict=True))
        return [_without(*pair, later, (*path, k)) for k, pair in pairs]
    return fresh


def _absent_nulls(fresh: Any, stored: Any, path: KeyPath = ()) -> Iterator[Difference]:
    """`differences` takes a key that is absent for one that is null."""
    if isinstance(fresh, dict) and isinstance(stored, dict):
        for key, value in fresh.items():
            if key in stored:
                yield from _absent_nulls(value, stored[key], (*path, key))
            elif value is None:
                yield Difference((*path, key), "no such key", None)
    elif isinstance(fresh, list) and isinstance(stored, list):
        for k, pair in enumerate(zip(fresh, stored, strict=False)):
            yield from _absent_nulls(*pair, (*path, k))


def _array_faults(
    stored: "xarray.Dataset", fresh: "xarray.Dataset", tolerance: float
) -> Iterator[tuple[str, str]]:
    import numpy as np

    for name in sorted(map(str, {*stored.variables, *fresh.variables})):
        if name not in stored.variables or name not in fresh.variables:
            yield name, "is in only one of the stored and the recomputed results."
        elif (old := stored[name].values).shape != (new := fresh[name].values).shape:
            yield name, f"stored with shape {old.shape}, recomputed with {new.shape}."
        else:
            is_same = old == new
            if old.dtype.kind == new.dtype.kind == "f":
                with np.errstate(invalid="ignore"):
                    is_same |= np.abs(old - new) <= tolerance * np.abs(new).clip(1, 1e30)
                is_same |= np.isnan(old) & np.isnan(new)
            if count := np.size(is_same) - np.count_nonzero(is_same):
                yield name, f"{count:,} of {old.size:,} values differ from those recomputed."

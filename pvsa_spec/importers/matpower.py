"""What a MATPOWER file holds beyond the tables that powerio reads."""

import re
from pathlib import Path

from pvsa_spec.errors import InputError, Problem

_CHANGE = re.compile(r"^[ \t]*mpc\.(?:bus|gen|branch|dcline)\s*\(.*=", re.MULTILINE)
_FUELS = re.compile(r"^[ \t]*mpc\.genfuel\s*=\s*\{(.*?)\}", re.MULTILINE | re.DOTALL)


def refuse_code(text: str, path: Path) -> None:
    """Some cases convert their tables from ohms and kW in MATLAB, which is never run here."""
    if change := _CHANGE.search(text):
        message = (
            "this MATLAB statement changes the tables, and pvsa runs no code. Write the result "
            "out in MATPOWER with savecase('plain.m', loadcase(...)), and name that file."
        )
        raise InputError(Problem(message, str(path), text.count("\n", 0, change.start()) + 1))


def fuels(text: str) -> list[str]:
    """Return `mpc.genfuel`, which has one entry for each generator, or an empty list."""
    part = _FUELS.search(text)
    return re.findall(r"['\"]([^'\"\n]*)['\"]", re.sub(r"%.*", "", part[1])) if part else []

"""Fits the command to its locale and its streams, and tells their faults from pvsa's own."""

import atexit
import gc
import io
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from pvsa_spec.errors import LESS_MEMORY, NO_WORKING_FOLDER, InputError, Problem, PvsaError
from pvsa_spec.resources.files import is_full, working_folder


class _Outlet(io.FileIO):
    """Drops what cannot be written, so that the work goes on and keeps its exit code."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self.failure = error
            return len(data)


def prepare() -> None:
    program = Path(sys.argv[0])
    if program.name in ("pvsa", "__main__.py") and program.is_file():  # the process is ours
        _start_again_in_utf_8()
        _hide_unused_dask()
        gc.set_threshold(50_000)  # imports make many objects, and next to no garbage
    sys.stdout, sys.stderr = _forgiving(sys.stdout), _forgiving(sys.stderr)
    atexit.register(gc.freeze)  # spares a second's search for cycles on the way out


def after_output(code: int | str | None) -> int | str | None:
    """Return the exit code. Output that was lost is a fault, unless its reader had had enough."""
    sys.stdout.flush()
    outlet = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    if isinstance(outlet, _Outlet) and (error := outlet.failure) and outlet.seekable():
        print(f"The output cannot be written: {error.strerror}.", file=sys.stderr)
        return code or PvsaError.exit_code
    return code


def explained(error: Exception) -> PvsaError | None:
    """Return the error as the user can mend it, or None if it is a fault in pvsa."""
    is_adrift = not working_folder()
    if isinstance(error, InputError) and is_adrift and NO_WORKING_FOLDER not in str(error):
        return InputError(*error.problems, Problem(NO_WORKING_FOLDER))
    if isinstance(error, PvsaError):
        return error
    if isinstance(error, MemoryError):
        return InputError(Problem(f"The memory ran out. {LESS_MEMORY}"))
    if isinstance(error, OSError) and is_full(error):
        return InputError(Problem("the disk is full. Free some space.", error.filename))
    if isinstance(error, OSError) and is_adrift:
        return InputError(Problem(NO_WORKING_FOLDER))
    return None


def _start_again_in_utf_8() -> None:
    """Under an ASCII locale, Python can neither read an accent in an argument nor print one."""
    if sys.getfilesystemencoding() == "ascii":
        with suppress(OSError):
            arguments = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
            os.execve(sys.executable, arguments, os.environ | {"PYTHONUTF8": "1"})


def _hide_unused_dask() -> None:
    """xarray loads Dask wherever it is installed, which takes as long as loading xarray."""
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def _forgiving(stream: TextIO | None) -> TextIO:
    if stream is None:  # it was closed before the command started
        return Path(os.devnull).open("w", encoding="utf-8", errors="replace")
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if type(getattr(stream.buffer, "raw", stream.buffer)) is not io.FileIO:
        stream.reconfigure(errors="replace")
        return stream
    outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(outlet, stream.encoding, "replace", line_buffering=True)

"""Writing to the terminal. No text is ever read as markup or as a control sequence."""

import logging
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from pvsa_spec.report.wording import VERDICTS, percent, printable
from pvsa_spec.screen.verdicts import Verdict

VERDICT_STYLES: dict[str, str] = {
    Verdict.RISKY: "bold red",
    Verdict.DATA_LIMITED: "magenta",
    Verdict.CONSERVATIVE: "yellow",
    Verdict.CERTIFIED_SAFE: "green",
}
_WIDTH_OF_A_LOG, _LOG_EVERY_S = 160, 15


def console(stderr: bool = False) -> Console:
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else _WIDTH_OF_A_LOG
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: object = "", style: str = "", stderr: bool = False) -> None:
    """Print a line. Only the terminal wraps it, so that a path can be copied or searched for."""
    console(stderr).print(Text(printable(text), style), soft_wrap=True)


def paragraph(text: str, style: str = "") -> None:
    """Print prose: wrapped at words on a terminal, and as one line in a log."""
    output = console()
    output.print(Text(printable(text), style), soft_wrap=not output.is_terminal)


def heading(text: str) -> None:
    say()
    say(text, "bold")


def verdict_cell(verdict: str) -> Text:
    return Text(VERDICTS[verdict], VERDICT_STYLES[verdict])


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. A heading that starts with > is that of a column of numbers."""
    columns = [
        Column(text.lstrip(">"), justify="right" if text[:1] == ">" else "left", overflow="fold")
        for text in headings
    ]
    grid = Table(*columns, box=None, pad_edge=False, header_style="dim")
    for row in rows:
        grid.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    console().print(grid)


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        style = "yellow" if record.levelno >= logging.WARNING else "dim"
        say(f"{record.levelname.lower()}: {record.getMessage()}", style, stderr=True)


@contextmanager
def showing_log(level: int) -> Iterator[None]:
    """Write pvsa's log, from `level` up, to standard error."""
    logger, handler = logging.getLogger("pvsa_spec"), _LogLines()
    usual = logger.level
    logger.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(usual)


@contextmanager
def progress() -> Iterator[Callable[..., None]]:
    """Yield a progress callback: a live line on a terminal, and a line per step in a log."""
    output = console(stderr=True)
    columns = (
        bars.SpinnerColumn("line"),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(24),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    live = bars.Progress(*columns, console=output, transient=True, disable=not output.is_terminal)
    task, logged_s = live.add_task("Reading the input", total=None), dict[str, float]()

    def show(step: str, done: float = 0, total: float = 0) -> None:
        # `update` cannot return a task to an unknown total, and stops the clock of a full one.
        state = live.tasks[task]
        state.description, state.completed, state.total = printable(step), done, total or None
        now_s = state.elapsed or 0.0
        if live.disable and now_s - logged_s.get(step, -math.inf) >= _LOG_EVERY_S:
            logged_s[step] = now_s
            share = f", {percent(done / total)}" if done and total else ""
            say(f"{now_s:6.1f} s  {step}{share}", stderr=True)

    if live.disable:
        yield show
        return
    with live:
        yield show

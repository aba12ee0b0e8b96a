"""Runs of RAMSES, through the `stepss` package.

They take place in a process of their own, since it brings its own BLAS and redirects warnings.
"""

import tempfile
import time
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import loky
import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.network.case import BusName

DURATION_S = 20.0
_LEAST_STEP_S = 0.001
_OUTAGE_S = 2 * _LEAST_STEP_S  # a run pauses no sooner than after its first step
_INSTALL = (
    "install it with `pip install -e '.[ramses]'`, and its libraries with `apt install libopenblas0"
    " libgfortran5 libgomp1` or `brew install openblas gcc`. It is free for non-commercial use only"
)


class Outage(NamedTuple):
    data: str
    disturbances: list[str]


class Trajectory(NamedTuple):
    time_s: Floats
    """From the first step after the outage."""
    rise: Floats
    """[instant, bus], in pu."""


@dataclass(frozen=True)
class Settings:
    """The trapezoidal rule in the decomposed scheme, which skips the devices that have converged.

    That is about twice as fast as the integrated scheme, and errs less than BDF2 at the same cost.
    """

    step_s: float
    tolerances: str = "1e-3 5e-4 5e-4"
    """Of Newton's method, for the network and the devices. These are RAMSES's defaults."""

    def records(self) -> str:
        solver = ["SCHEME DE", "SKIP_CONV T", "OMEGA_REF COI", f"NEWTON_TOLER {self.tolerances}"]
        output = [f"PLOT_STEP {_LEAST_STEP_S / 2}", "OBS_BUFFER_SIZE 0.01"]
        return "".join(f"${setting} ;\n" for setting in ("NB_THREADS 1", *solver, *output))


def one_core() -> Any:
    """Return the executor to which the functions below are given."""
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # loky would take RAMSES's arrays for a leak, and start the worker anew.
    return loky.ProcessPoolExecutor(1, env=threads | {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"})


def why_missing() -> str | None:
    """Say how to get RAMSES, unless it loads."""
    try:
        _simulator()
    except ImportError as error:
        return f"RAMSES does not load ({error.__cause__ or error}): {_INSTALL}"
    return None


def seconds(outage: Outage, settings: Settings) -> float:
    """The processor time of the integration alone, with no trajectory kept."""
    with tempfile.TemporaryDirectory() as folder:
        return _run(_case(Path(folder), outage, settings))


def trajectory(outage: Outage, settings: Settings, buses: list[BusName]) -> Trajectory:
    import stepss

    with tempfile.TemporaryDirectory() as folder:
        case, observed = _case(Path(folder), outage, settings), Path(folder, "buses.obs")
        observed.write_text("".join(f"BUS {bus}\n" for bus in dict.fromkeys(buses)))
        case.addObs(str(observed))
        case.addTrj(str(Path(folder, "buses.trj")))
        _run(case)
        stored = stepss.extractor(case.getTrj())
    curves = [stored.getBus(str(bus)).mag for bus in buses]
    time_s, voltages = curves[0].time - _OUTAGE_S, np.transpose([c.value for c in curves])
    kept = (time_s > _LEAST_STEP_S / 2) & (time_s <= DURATION_S)
    return Trajectory(time_s[kept], voltages[kept] - voltages[0])


@cache
def _simulator() -> Any:
    import stepss

    warnings.filterwarnings("ignore", module="stepss")  # it warns of each object that is deleted
    return stepss.sim()


def _case(folder: Path, outage: Outage, settings: Settings) -> Any:
    import stepss

    lines = [
        f"0.0 CONTINUE SOLVER TR {settings.step_s} {_LEAST_STEP_S} 0.0 ALL",
        *(f"{_OUTAGE_S} {disturbance}" for disturbance in outage.disturbances),
        f"{DURATION_S + 1} STOP",
    ]
    (data := folder / "case.dat").write_text(outage.data + settings.records())
    (disturbances := folder / "outage.dst").write_text("\n".join(lines) + "\n")
    case = stepss.cfg()
    case.addData(str(data))
    case.addDst(str(disturbances))
    case.addOut(str(folder / "run.trace"))
    return case


def _run(case: Any) -> float:
    simulator = _simulator()
    simulator.execSim(case, 0.0)
    started = time.process_time()
    simulator.contSim(DURATION_S)
    spent = time.process_time() - started
    if (reached_s := simulator.getSimTime()) < DURATION_S - _LEAST_STEP_S:
        raise RuntimeError(f"RAMSES stopped at {reached_s:g} s: {simulator.getLastErr()}")
    simulator.endSim()
    return spent

"""One operating point: its checked equations, and the switching sequences to run on it."""

import gc
import logging
from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.compiler.controls import Control, place_controls
from pvsa_spec.compiler.stages import NetworkStage, case_digest, solved_after
from pvsa_spec.errors import Problems
from pvsa_spec.execution.cache import digest
from pvsa_spec.execution.runner import Mode, Runner
from pvsa_spec.importers.coverage import with_acceptance
from pvsa_spec.loadflow.conditions import ConditionSolver
from pvsa_spec.network.actions import Translator
from pvsa_spec.network.alternatives import Alternative, TranslatedEvent
from pvsa_spec.network.case import SELF_EXPLAINED, BusName, Case, Key
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.network.contingencies import Event
from pvsa_spec.network.inventory import Inventory, number
from pvsa_spec.protection.margins import RelayData
from pvsa_spec.protection.plant_taps import PlantTaps
from pvsa_spec.protection.regulators import Regulator, place_regulators, regulator_elements
from pvsa_spec.protection.relays import Relay, place_relays
from pvsa_spec.protection.settings import relay_data
from pvsa_spec.response.cascades import CASCADE
from pvsa_spec.response.cells import Cells
from pvsa_spec.response.checks import Check, CheckOutcome, agreement, checked_solver, stability
from pvsa_spec.response.modes import growing_modes
from pvsa_spec.solver.time_loop import SimulationSettings
from pvsa_spec.spec.study import Study

_WORTH_COLLECTING = 12_000  # variables, for which ANDES takes about 50 MB

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OperatingPoint:
    """One operating point of Θ, with the study's relays, events and controls placed on it."""

    label: str
    study: Study
    stages: list[NetworkStage]
    condition_solver: ConditionSolver
    mode: Mode
    relays: list[Relay]
    alternatives: list[list[Alternative]]
    """For each event of the library. Empty where the event is not run at this point."""
    controls: list[Control]
    simulation: SimulationSettings
    """The window, the buses that the relays need, and the regulators that can act within it."""
    regulators: list[Regulator]
    events: list[Event]
    plant_taps: PlantTaps
    scenario: str = ""
    position: tuple[float, ...] | None = None
    """Where each of its scenario's factors is, from 0 to 1. None for the scenario as written."""

    @property
    def inventory(self) -> Inventory:
        return self.stages[-1].inventory

    @cached_property
    def case_digest(self) -> str:
        return case_digest(self.inventory.case)

    @cached_property
    def voltages(self) -> Floats:
        equations = self.mode.solver.equations
        return equations.start[equations.voltages]

    @cached_property
    def relay_buses(self) -> Ints:
        return self.positions([relay.bus for relay in self.relays])

    @cached_property
    def relay_rows(self) -> Ints:
        """Where each relay's bus is among the watched ones."""
        return np.searchsorted(self.simulation.watched, self.relay_buses)

    @cached_property
    def relay_devices(self) -> frozenset[Key]:
        """All whose loss can retire a relay."""
        return frozenset(key for r in self.relays for key in (("Bus", r.bus), *r.asset))

    @cached_property
    def data(self) -> RelayData:
        relays = [replace(r, tap=r.solved_tap) if r.solved_tap else r for r in self.relays]
        return relay_data(relays, self.voltages[self.relay_buses])

    @cached_property
    def whole_data(self) -> RelayData:
        """With the whole of each tap range, for what looks at this point alone."""
        return relay_data(self.relays, self.voltages[self.relay_buses])

    @cached_property
    def gain(self) -> Floats:
        """[output]: ∂z/∂V, or 1 where the tap is unknown."""
        return np.nan_to_num(self.data.gain, nan=1.0)

    @cached_property
    def cells(self) -> Cells:
        assessment = self.study.assessment
        return Cells.of(assessment.window_s, assessment.step_s, assessment.until_settled)

    @property
    def grid(self) -> Floats:
        return self.cells.grid

    @cached_property
    def whole_simulation(self) -> SimulationSettings:
        """The settings of a run over the whole horizon."""
        if not self.study.assessment.until_settled:
            return self.simulation
        elements = tuple(regulator_elements(self.regulators, self.mode.solver.equations))
        return replace(self.simulation, elements=elements, tolerance_pu=CASCADE.tolerance_pu)

    @cached_property
    def doubts(self) -> list[str]:
        """Why this point can carry no certificate."""
        doubts = [
            f"{c.name}: {c.detail}" for c in self.mode.checks if c.outcome == CheckOutcome.FAILED
        ]
        unaccepted = [row for row in self.mode.case.coverage if not row.accepted]
        doubts += [row.detail for row in unaccepted if row.model in SELF_EXPLAINED]
        if models := sorted({row.model for row in unaccepted} - set(SELF_EXPLAINED)):
            doubts.append(f"the study has not accepted the approximation of {', '.join(models)}")
        return doubts

    def voltage(self, bus: BusName) -> float:
        return float(self.voltages[self.inventory.topology.buses[bus]])

    def positions(self, buses: list[int | str]) -> Ints:
        return np.array([self.inventory.topology.buses[bus] for bus in buses], dtype=np.int64)

    def translated(self, event: int) -> TranslatedEvent:
        translator = Translator(self.inventory, tap_offsets=self.plant_taps.offsets)
        return TranslatedEvent(self.events[event], translator, Problems(self.study))

    def only(self, events: Container[int]) -> "OperatingPoint":
        """Return the point with no other events of the library to run."""
        kept = [ways if k in events else [] for k, ways in enumerate(self.alternatives)]
        return replace(self, alternatives=kept)

    def after(self, name: str, sequence: SwitchingSequence, runner: Runner) -> "OperatingPoint":
        """Return the point with `sequence` applied as a condition. Events and relays carry over."""
        solved = solved_after(self.inventory, sequence, self.condition_solver, runner)
        stage = NetworkStage(name, sequence, solved)
        mode = initial_mode(self.condition_solver.held(stage.inventory.case), self.study, runner)
        moved = replace(self, stages=[*self.stages, stage], mode=mode)
        # What an event removes depends on what each device is doing by then.
        return replace(
            moved,
            alternatives=[
                [
                    replace(way, sequences=moved.translated(k).at(way.choice).sequences)
                    for way in ways
                ]
                for k, ways in enumerate(self.alternatives)
            ],
        )


def initial_mode(case: Case, study: Study, runner: Runner) -> Mode:
    """Return the checked equations of a case whose load flow is solved."""
    window_s = study.assessment.window_s
    key = digest(
        replace(
            case, files=[], notes=[], coverage=[], labels={}, idle_units=set(), remote_regulation={}
        )
    )

    def build() -> Mode:
        from pvsa_spec.dae.initialization import equations_of  # a rerun never loads ANDES

        runner.progress("Starting the dynamic models")
        equations = equations_of(case)
        if equations.size > _WORTH_COLLECTING:
            gc.collect()  # an ANDES system is full of cycles, and a run collects rarely
        solver, checks = checked_solver(equations)
        checks += [agreement(equations), stability(equations, window_s)]
        growing = tuple(growing_modes(equations)) if case.tunable else ()
        return Mode(key, Case({}), solver, checks, growing)

    mode = runner.cache.remembered(digest("mode", key, window_s), build)
    asked = study.network.case_regulators
    if not study.assessment.until_settled and not (asked and asked.shunt_delay_s):
        mode = replace(mode, checks=mode.checks + _frozen_shunts(case, window_s))
    for check in mode.checks:
        level = logging.DEBUG if check.outcome == CheckOutcome.PASSED else logging.WARNING
        log.log(level, "Check of %s, %s: %s", check.name, check.outcome, check.detail)
    # A condition's load flow can add to the coverage that the import left.
    return replace(mode, case=replace(case, coverage=with_acceptance(case.coverage, study)))


def place(
    label: str,
    study: Study,
    stages: list[NetworkStage],
    condition_solver: ConditionSolver,
    events: list[Event],
    problems: Problems,
    runner: Runner,
    taps: PlantTaps,
    weak: dict[Key, float] | None = None,
) -> OperatingPoint:
    """Put the study's relays, `events` and controls on the last of `stages`."""
    inventory, scale = stages[-1].inventory, study.uncertainty.q_absorption_scale
    relays = place_relays(study, inventory, problems, taps)
    translator = Translator(inventory, tap_offsets=taps.offsets)
    translated = (
        TranslatedEvent(e, translator, Problems(study) if e.is_member else problems) for e in events
    )
    sequences = [each.corners(scale) if each.fits else [] for each in translated]
    controls = place_controls(study, inventory, events, weak or {}, problems)
    for name, changer in study.network.tap_changers.items():
        with problems.at("network", "tap_changers", name):
            translator.transformer(changer)
    if not study.assessment.until_settled:
        _require_all_within_window(study, events, sequences, problems)
    problems.raise_any()
    mode, window_s = (
        initial_mode(condition_solver.held(inventory.case), study, runner),
        study.assessment.window_s,
    )
    regulators = place_regulators(study, inventory, mode.solver.equations, problems)
    elements = regulator_elements(regulators, mode.solver.equations)
    early = tuple(element for element in elements if element.timing.delay_s < window_s)
    keys = [key for relay in relays for key in relay.asset]
    assets = [key[1] if key[0] == "Bus" else inventory.devices[key].bus for key in keys]
    buses = {inventory.topology.buses[bus] for bus in [*(r.bus for r in relays), *assets]}
    # With no relay, one bus keeps the network from counting as unwatched.
    simulation = SimulationSettings(
        window_s, 0.0, np.array(sorted(buses) or [0], dtype=np.int64), early
    )
    placed = (relays, sequences, controls, simulation, regulators, events, taps)
    return OperatingPoint(label, study, stages, condition_solver, mode, *placed)


def _require_all_within_window(
    study: Study, events: list[Event], sequences: list[list[Alternative]], problems: Problems
) -> None:
    """An action after the window would be certified without having been simulated."""
    window_s = study.assessment.window_s
    for event, ways in zip(events, sequences, strict=True):
        starts_s = [change.at_s for way in ways[:1] for change in way.sequence]
        if max(starts_s, default=0) >= window_s:
            message = (
                f"an action starts at {max(starts_s):g} s. Raise assessment.window_s above it,"
                " or set assessment.horizon to settled."
            )
            problems.add(("events", event.name), message)


def _frozen_shunts(case: Case, window_s: float) -> list[Check]:
    delays_s = [number(row, "dt", 30.0) for row in case.tables.get("ShuntSw", ())]
    if min(delays_s, default=np.inf) > window_s:
        return []
    detail = f"the case's own are frozen, but can step after {min(delays_s):g} s"
    return [Check("switched shunts", CheckOutcome.FAILED, detail)]

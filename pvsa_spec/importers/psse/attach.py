"""Attach a DYR file's models and relays to units, by bus and unit ID."""

from collections import Counter, defaultdict
from pathlib import Path

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.importers.coverage import UNREAD_RELAY, missing
from pvsa_spec.importers.dynamics.units import Role, Unit, UnitPart
from pvsa_spec.importers.psse.dyr import DyrRecord, read_dyr
from pvsa_spec.importers.psse.dyr_models.inverters import SYNONYMS
from pvsa_spec.importers.psse.dyr_models.layout import Draft, RecordLayout, UnusableError
from pvsa_spec.importers.psse.dyr_models.whole_units import OLDER_FORMS
from pvsa_spec.importers.psse.dyr_table import SLOTS, TEXT_FIELDS, slot_of
from pvsa_spec.importers.psse.fields import number
from pvsa_spec.importers.text import read_text
from pvsa_spec.network.case import Case, CaseRelay, CoverageStatus, Row
from pvsa_spec.network.topology import FIELD_MACHINES, MACHINES
from pvsa_spec.wording import count, some

_VOLTAGE_RELAYS = ("VTGTPAT", "VTGDCAT")
_FREQUENCY_RELAYS = ("FRQTPAT", "FRQDCAT")
_TIMED_EVENTS = ("TOGGLE", "FAULT")
_HIGHEST_THRESHOLD_PU = 2.0
"""A VU above this only fills the field of an undervoltage stage."""
_PARENT_MODELS = {"syn": MACHINES, "reg": ("REGCA1",)}
_MOST_PROBLEMS = 20


def attach_dyr(path: Path, case: Case, units: list[Unit], import_relays: bool) -> None:
    """Give `units` the parts that the file declares, and `case` its overvoltage relays."""
    attacher = _Attacher(case, units)
    for record in read_dyr(read_text(path), path):
        if record.model in _VOLTAGE_RELAYS and import_relays:
            attacher.add_relay(record)
        elif record.model in (*_VOLTAGE_RELAYS, *_FREQUENCY_RELAYS, *_TIMED_EVENTS):
            attacher.skipped["that the study does not use"].append(record.model)
        elif import_relays and any(
            w.upper().startswith("VTG") for w in (record.model, *record.fields[:1])
        ):
            attacher.leave_out(record, UNREAD_RELAY)
        else:
            attacher.sort(record)
    attacher.build_parts()
    if import_relays:
        case.relays += _embedded_trips(units)
    if attacher.problems:
        raise InputError(*sorted(attacher.problems, key=lambda p: p.line or 0)[:_MOST_PROBLEMS])
    for reason, names in attacher.skipped.items():
        case.notes.append(f"Skipped {count(len(names), 'DYR record')} {reason}: {some(names)}.")
    case.files.append(path)
    case.standard_models = True


def _embedded_trips(units: list[Unit]) -> list[CaseRelay]:
    """The stage at which all of a DER_A's plants trip. Its model has the partial trips too."""
    return [
        CaseRelay(f"DERA1_{u.bus}_{u.id}", u.bus, u.bus, u.id, part.row["vh0"], part.row["tvh0"], 0)
        for u in units
        for part in u.parts
        if part.model == "DERA1" and part.row["vh0"] <= _HIGHEST_THRESHOLD_PU
    ]


def _key(bus: object, unit_id: str) -> tuple[str, str]:
    return str(bus).lstrip("0"), unit_id.upper()


class _Attacher:
    def __init__(self, case: Case, units: list[Unit]) -> None:
        self.case = case
        self.units = {_key(unit.bus, unit.id): unit for unit in units}
        self.idle = {_key(*unit) for unit in case.idle_units}
        self.buses = {str(row["idx"]): row["idx"] for row in case.tables["Bus"]}
        self.records: dict[tuple[str, str], dict[str, DyrRecord]] = defaultdict(dict)
        self.others: dict[tuple[str, str], list[DyrRecord]] = defaultdict(list)
        self.skipped: dict[str, list[str]] = defaultdict(list)
        self.problems: list[Problem] = []
        self.relay_names: Counter[str] = Counter()

    def sort(self, record: DyrRecord) -> None:
        """File a record under its unit and slot."""
        key = _key(record.first, record.fields[0])
        slot = slot_of(SYNONYMS.get(record.model, record.model), record.user_code)
        name = f"{record.model} at {record.first} id {record.fields[0]}"
        if key in self.units and slot:
            if slot in self.records[key]:
                self.skipped["that a later one replaces"].append(name)
            self.records[key][slot] = record
        elif key in self.units:
            self.others[key].append(record)
        elif key in self.idle and slot:
            self.skipped["of units out of service"].append(name)
        elif slot:
            self.skipped["of units that the case lacks"].append(name)
        else:
            self.leave_out(record, "the model is not read")

    def leave_out(self, record: DyrRecord, detail: str) -> None:
        device = f"{record.path.name}:{record.line}"
        self.case.coverage.append(missing(device, record.model, detail))

    def build_parts(self) -> None:
        for key, unit in self.units.items():
            built: dict[str, UnitPart] = {}
            for slot in SLOTS:
                if record := self.records[key].get(slot):
                    built[slot] = self._part(record, slot, unit, built)
            unit.parts = list(built.values())
            for record in self.others[key]:
                detail = "the model is not read"
                unit.parts.append(
                    UnitPart(
                        record.model, Role.OTHER, None, {}, CoverageStatus.MISSING, detail, False
                    )
                )

    def _part(
        self, record: DyrRecord, slot_name: str, unit: Unit, built: dict[str, UnitPart]
    ) -> UnitPart:
        slot = SLOTS[slot_name]
        parent = built.get(slot.parent or "")
        links = {"idx": f"{slot_name}_{unit.row['idx']}"}
        links[slot.link] = parent.row["idx"] if parent else unit.row["idx"]
        layout = slot.layouts.get(SYNONYMS.get(record.model, record.model))
        older = OLDER_FORMS.get(record.model)
        if older and len(older.fields.split()) == len(record.fields[1:]):
            layout = older
        try:
            if layout is None:
                raise UnusableError("the model is not read")
            values = self._values(record, layout)
            draft = Draft(layout.target, values, unit, self.case, parent.row if parent else {})
            if slot.parent and not _can_carry(parent, slot_name):
                raise UnusableError(f"the unit has no {slot.parent} that it can act on")
            draft.scale(layout.times_rating, draft.rating_pu)
            draft.scale(layout.over_rating, 1 / draft.rating_pu)
            if layout.adapter:
                layout.adapter(draft)
        except UnusableError as error:
            detail = f"{error} ({record.path.name}:{record.line})"
            return UnitPart(
                record.model, slot.role, None, links, CoverageStatus.MISSING, detail, accepted=False
            )
        part = UnitPart(record.model, slot.role, draft.model, links | draft.row)
        if draft.approximations:
            part.status, part.accepted = CoverageStatus.APPROXIMATED, False
            part.detail = "; ".join(draft.approximations)
        return part

    def _values(self, record: DyrRecord, layout: RecordLayout) -> Row:
        names, fields = layout.fields.split(), record.fields[1:]
        if len(fields) != len(names):
            message = (
                f"it has {len(fields)} values after the ID, and needs {len(names)}: "
                f"{' '.join(names)}. Correct the record, or check for a lost slash."
            )
            self.problems.append(record.problem(message))
            raise UnusableError(message)
        values: Row = {}
        for name, value in zip(names, fields, strict=True):
            values[name] = value if name in TEXT_FIELDS else number(value)
            if values[name] is None:
                self.problems.append(record.problem(f"{name} is {value!r}. Write a number."))
                raise UnusableError(name)
        return values

    def add_relay(self, record: DyrRecord) -> None:
        """instance 'VTGTPAT' monitored-bus generator-bus ID VL VU pickup-time breaker-time"""
        values = [value for field in record.fields[3:] if (value := number(field)) is not None]
        if len(record.fields) != 7 or len(values) != 4 or min(values[2:]) < 0:
            message = (
                "write the monitored bus, the generator bus, the ID, VL, VU, the pickup time and "
                "the breaker time, with no negative time."
            )
            self.problems.append(record.problem(message))
            return
        monitored, bus, unit_id = record.fields[:3]
        low, high, pickup, breaker = values
        whole_bus = record.model == "VTGDCAT" or unit_id == "-1"
        keys = [_key(bus, unit_id)]
        if whole_bus:
            keys = [key for key in (*self.units, *self.idle) if key[0] == keys[0][0]]
        unit = next((self.units[key] for key in keys if key in self.units), None)
        name = f"{record.model}_{record.first}"
        is_percent = low > _HIGHEST_THRESHOLD_PU or 100 < high <= 200
        if high <= low or high < 0.5 or is_percent:
            message = f"VU is {high:g} and VL is {low:g}. Write VL first, and both in pu."
            self.problems.append(record.problem(message))
        elif high > _HIGHEST_THRESHOLD_PU:
            self.skipped["with no overvoltage stage"].append(name)
        elif unit is None and any(key in self.idle for key in keys):
            self.skipped["of units out of service"].append(name)
        elif unit is None:
            ids = " or ".join(
                each.id for key, each in self.units.items() if key[0] == _key(bus, "")[0]
            )
            fix = f"Write the ID {ids}" if ids else "Correct the bus"
            message = f"the case has no generator {bus} id {unit_id}. {fix}, or remove the relay."
            self.problems.append(record.problem(message))
        elif monitored not in self.buses:
            message = (
                f"the case has no bus {monitored} in service. Correct it, or remove the relay."
            )
            self.problems.append(record.problem(message))
        else:
            self.relay_names[name] += 1
            name += f"_{self.relay_names[name]}" if self.relay_names[name] > 1 else ""
            place = (self.buses[monitored], unit.bus, None if whole_bus else unit.id)
            self.case.relays.append(CaseRelay(name, *place, high, pickup, breaker))


def _can_carry(parent: UnitPart | None, slot: str) -> bool:
    if SLOTS[slot].link == "syn" and not (parent and parent.model):
        return True  # The unit is refused, unless a fallback gives it a machine.
    if parent is None:
        return False
    if parent.role == Role.EXCITER:
        return True  # Even an unknown one may yet be replaced. If not, its dependants go with it.
    if slot == "exciter":
        return parent.model in FIELD_MACHINES
    return parent.model in _PARENT_MODELS.get(SLOTS[slot].link, (parent.model or "",))

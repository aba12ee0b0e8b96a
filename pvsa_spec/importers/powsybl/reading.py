"""From a CGMES, XIIDM or UCTE file to a `BusBranchNetwork`."""

from pathlib import Path

from pvsa_spec.importers.powsybl.branches import BranchReader
from pvsa_spec.importers.powsybl.buses import Buses, known
from pvsa_spec.importers.powsybl.injections import InjectionReader
from pvsa_spec.importers.powsybl.profiles import Profiles, identity
from pvsa_spec.importers.powsybl.tables import Tables, read_tables
from pvsa_spec.importers.terminals import add_terminal
from pvsa_spec.network.bus_branch import NO_LIMIT_MVA, BusBranchNetwork
from pvsa_spec.wording import count, some

_BASE_MVA = 100.0
_CARRY_NO_CURRENT = (
    *("BusbarSection", "Junction", "Ground", "GroundDisconnector", "GroundingImpedance"),
    *("PetersenCoil", "SurgeArrester", "PotentialTransformer", "CurrentTransformer"),
)
_CONVERTERS = ("CsConverter", "VsConverter")
_KNOWN_TYPES = (
    *("BUSBAR_SECTION", "GROUND", "LINE", "BOUNDARY_LINE", "TWO_WINDINGS_TRANSFORMER"),
    *("THREE_WINDINGS_TRANSFORMER", "GENERATOR", "BATTERY", "LOAD", "SHUNT_COMPENSATOR"),
    *("STATIC_VAR_COMPENSATOR", "HVDC_CONVERTER_STATION", "VOLTAGE_SOURCE_CONVERTER"),
    "LINE_COMMUTATED_CONVERTER",
)


def read_with_powsybl(path: Path) -> BusBranchNetwork:
    tables = read_tables(path)
    is_iidm = tables.format == "iidm"
    network = BusBranchNetwork(_BASE_MVA, 60.0 if is_iidm else 50.0, not is_iidm)
    network.starts_from_stored = True
    if tables.profiles and not tables.profiles.has_schedule:
        _schedule_as_solved(tables, network)
    buses = Buses(tables, network)
    BranchReader(buses).read()
    InjectionReader(buses).read()
    _mark_references(buses)
    _add_unknown(buses)
    if tables.profiles:
        _add_skipped(buses, tables.profiles)
        if tables.profiles.aside:
            names = some(sorted(tables.profiles.aside))
            network.notes.append(f"These profiles do not enter the equations: {names}.")
    if any(bus.is_stored for bus in network.buses):
        _stop_unsolved_islands(network)
        network.spread_voltages()
    return network


def _schedule_as_solved(tables: Tables, network: BusBranchNetwork) -> None:
    """Without an SSH profile, the solution stands in for the targets."""
    kv = {row["id"]: row["v_mag"] for row in tables["buses"]}
    for row in tables["loads"]:
        row |= {"p0": row["p"], "q0": row["q"]}
    for row in tables["generators"]:
        row |= {"target_p": -row["p"], "target_q": -row["q"]}
        row["voltage_regulator_on"] = known(row["target_v"]) > 0
        row["target_v"] = kv.get(row["regulated_bus_id"], row["target_v"])
    network.notes.append(
        "There is no SSH profile. Powers are the solved ones, and each unit that has a voltage "
        "control is taken to use it."
    )


def _mark_references(buses: Buses) -> None:
    units = buses.tables.by_id("generators")
    ranked = [r for r in buses.tables["referencePriorities"] if r["priority"] and r["id"] in units]
    named = [buses.of(units[row["id"]])[0] for row in sorted(ranked, key=lambda r: r["priority"])]
    slacks = [
        buses.of(units[row["element_id"]])[0]
        if row["element_id"] in units
        else buses.merged(row["bus_id"])
        for row in buses.tables["slackTerminal"]
    ]
    island, seen = buses.network.islands(), set()
    for bus in filter(None, [*slacks, *named]):
        bus.is_reference |= island[bus.id] not in seen
        seen.add(island[bus.id])


def _add_unknown(buses: Buses) -> None:
    """A later PowSybl may hold kinds of equipment that have no reader here."""
    types = {row["id"]: row["type"] for row in buses.tables["identifiables"]}
    live = dict.fromkeys(row["element_id"] for row in buses.tables["terminals"] if row["connected"])
    if unknown := [f"{types[id]} {id}" for id in live if types[id] not in _KNOWN_TYPES]:
        _leave_out(buses.network, unknown, "of a kind that pvsa does not read")


def _add_skipped(buses: Buses, profiles: Profiles) -> None:
    """PowSybl leaves out, without an error, the equipment that it cannot convert."""
    read = {identity(row["id"]) for row in buses.tables["identifiables"]}
    nodes = {
        identity(r["id"]): buses.plain(r["id"]) for r in buses.tables["bus_breaker_view_buses"]
    }
    skipped = []
    for id, terminals in profiles.terminals.items():
        device = profiles.objects.get(id, {"class": "Equipment"})
        live = [terminal for terminal in terminals if terminal.get("connected") != "false"]
        places = {terminal.get("TopologicalNode", k) for k, terminal in enumerate(terminals)}
        is_idle = not live or profiles.is_out_of_service(id) or device["class"] in _CARRY_NO_CURRENT
        if (
            id in read
            or is_idle
            or (len(terminals) > len(places) == 1 and "Line" not in device["class"])
        ):
            continue
        name, bus = device.get("name") or id, nodes.get(live[0].get("TopologicalNode", ""))
        if device["class"] in _CONVERTERS and bus and (drawn := profiles.drawn(id)) is not None:
            add_terminal(
                buses.network, "HVDC", buses.unique(("hvdc", None), name), bus.id, -drawn, 0
            )
            if device.get("qPccControl", "").endswith("voltagePcc"):
                terminal = buses.network.injectors[-1]
                terminal.v_set = float(device.get("targetUpcc", 0)) / bus.kv or bus.v or 1.0
                terminal.q_min, terminal.q_max = -NO_LIMIT_MVA / _BASE_MVA, NO_LIMIT_MVA / _BASE_MVA
        else:
            skipped.append(f"{device['class']} {name}")
    if skipped:
        _leave_out(buses.network, skipped, "that PowSybl cannot convert")


def _leave_out(network: BusBranchNetwork, devices: list[str], why: str) -> None:
    what = f"{count(len(devices), 'device')} {why}: {some(devices)}"
    network.unread.append(what)
    network.notes.append(f"Left out {what}.")


def _stop_unsolved_islands(network: BusBranchNetwork) -> None:
    """Where the file's own load flow left an island out, only a regulating unit can feed it."""
    island = network.islands()
    live = {island[bus.id] for bus in network.buses if bus.is_stored}
    live |= {island[unit.bus] for unit in network.injectors if unit.v_set and unit.p}
    network.idle_units |= {(u.bus, u.id) for u in network.injectors if island[u.bus] not in live}
    network.injectors = [unit for unit in network.injectors if island[unit.bus] in live]

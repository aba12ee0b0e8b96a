"""A solved case with typical dynamics, and its outages, as the records of RAMSES.

The formats and the models' equations are those of the STEPSS manual, https://stepss.sps-lab.org.
"""

import math
from collections.abc import Collection, Iterator

from pvsa_spec.network.case import CONVERTER, Case, ConverterMode, Key, Row

MOST_BUSES = 1000  # of the free edition
_TRANSLATED = {"Area", "Bus", "Line", "Shunt", "PQ", "PV", "Slack", "GENROU", "SEXS", "TGOV1"}
_IMPEDANCE_LOADS = {"PQ.p2z=1.0", "PQ.q2z=1.0"}


class Records:
    """Buses keep their numbers, and a device is named by its model and its row."""

    def __init__(self, case: Case) -> None:
        _require_translatable(case)
        self.case, self.mva = case, case.base_mva
        self.rows = {
            (model, row["idx"]): row for model, rows in case.tables.items() for row in rows
        }
        self.names = {key: f"{key[0][0]}{number}" for number, key in enumerate(self.rows)}

    def data(self, off: Collection[Key]) -> str:
        """The network and its operating point, for a run that disconnects the devices `off`."""
        return "".join(f"{_spelled(*record)} ;\n" for record in self._records(off))

    def outage(self, off: Collection[Key]) -> list[str]:
        """The disturbances that disconnect the devices. A machine takes its controls with it."""
        found = []
        for key in sorted(off, key=str):
            name = self.names.get(key)
            match key[0]:
                case "Line":
                    found.append(f"BREAKER BRANCH {name} 0 0")
                case "GENROU":
                    found.append(f"BREAKER SYNC_MACH {name} 0")
                case "PQ":
                    found.append(f"BREAKER INJ {name} 0")
                case "Converter":
                    found += [f"BREAKER INJ {name}{half} 0" for half in "ab"]
                case "Shunt":
                    found.append(f"CHGPRM SHUNT {name} QNOM {-self.rows[key]['b'] * self.mva:+}")
        return found

    def _records(self, off: Collection[Key]) -> Iterator[tuple[object, ...]]:
        yield "FNOM", self.case.frequency_hz
        yield "$S_BASE", self.mva
        for key, row in self.rows.items():
            name = self.names[key]
            match key[0]:
                case "Bus":
                    yield "BUS", row["idx"], row["Vn"]
                    yield "LFRESV", row["idx"], row["v0"], row["a0"]
                case "Line":
                    yield self._branch(name, row)
                case "Shunt":
                    yield "SHUNT", name, row["bus"], row["b"] * self.mva, row["u"]
                case "PQ" if key in off:
                    yield "INJEC LOAD", name, *self._injection(row, -1), *_exponential(2)
                case "PQ":  # It costs RAMSES nothing, but has no breaker.
                    yield "IMPLOAD", name, *self._injection(row, 1)
                case "GENROU":
                    yield self._machine(name, row)
                case "Converter":
                    yield from self._converter(name, row)

    def _injection(self, row: Row, sign: int) -> tuple[object, ...]:
        return row["bus"], 0, 0, sign * row["p0"] * self.mva, sign * row["q0"] * self.mva

    def _converter(self, name: str, row: Row) -> Iterator[tuple[object, ...]]:
        """Ours holds its reactive power. Its active current stays at first, and then restores P.

        RAMSES has no such model. To first order, it is half a constant power and half an admittance
        that restores its own. That leaves out its current limit, and the 20 ms lag of Q.
        """
        *place, p_mw, q_mvar = self._injection(row, 1)
        restoring = (0, 2, 0, 0, 10)  # from V² to V⁰, without limits that matter
        yield "INJEC LOAD", f"{name}a", *place, p_mw / 2, q_mvar, *_exponential(0)
        yield "INJEC RESTLD", f"{name}b", *place, p_mw / 2, 0, *restoring, *restoring, row["Tp"]

    def _branch(self, name: str, row: Row) -> tuple[object, ...]:
        r, x, half_b = row["r"], row["x"], row["b"] / 2
        if row["trans"]:
            percent = [100 * value for value in (r, x, half_b, half_b, 1)]
            return "TRANSFO", name, row["bus1"], row["bus2"], *percent, 0, self.mva, row["u"]
        ohms = row["Vn1"] ** 2 / self.mva
        section = (r * ohms, x * ohms, 1e6 * half_b / ohms)
        return "LINE", name, row["bus1"], row["bus2"], *section, 0, row["u"]

    def _machine(self, name: str, row: Row) -> tuple[object, ...]:
        """RAMSES damps a rotor against the centre of inertia, and takes a turbine's output for
        power. Ours is damped against nominal speed, and takes it for torque. To first order, the
        turbine's own damping term makes up both differences.
        """
        exciter, governor = (
            next(control for control in self.case.tables[model] if control["syn"] == row["idx"])
            for model in ("SEXS", "TGOV1")
        )
        unit = self.rows.get(("PV", row["gen"])) or self.rows["Slack", row["gen"]]
        (d_axis, d_resistances), (q_axis, q_resistances) = (self._circuits(row, a) for a in "dq")
        return (
            *("SYNC_MACH", name, *self._injection(unit, 1), row["Sn"], row["Sn"]),
            *(row["M"] / 2, 0, row["xd"] - row["xl"]),
            *("\n RL", row["xl"], *d_axis, *q_axis, 0, 0, 0, *d_resistances, *q_resistances),
            *("\n EXC SEXS", exciter["TATB"] * exciter["TB"]),
            *(exciter[column] for column in ("TB", "K", "TE", "EMIN", "EMAX")),
            "\n TOR TGOV1",
            *(governor[column] for column in ("R", "T1", "VMAX", "VMIN", "T2", "T3")),
            row["D"] - unit["p0"] * self.mva / row["Sn"],  # positive damps, unlike in the manual
        )

    def _circuits(self, row: Row, axis: str) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The inductances and resistances of the rotor circuits that GENROU's equations describe.

        RAMSES would convert the time constants by their exact definitions, which GENROU's are not.
        """
        mutual, transient, subtransient = (row[f"x{axis}{k}"] - row["xl"] for k in ("", 1, 2))
        slow = mutual * transient / (mutual - transient)
        fast = transient * subtransient / (transient - subtransient)
        slow_rad, fast_rad = (math.tau * row["fn"] * row[f"T{axis}{k}0"] for k in (1, 2))
        return (mutual, slow, fast), ((mutual + slow) / slow_rad, (transient + fast) / fast_rad)


def _exponential(exponent: int) -> tuple[int, ...]:
    """A load whose P and Q follow this power of the voltage, and not the frequency."""
    return (0, 1, exponent, 0, 0, 0) * 2


def _spelled(*fields: object) -> str:
    return " ".join(f"{field:.12g}" if isinstance(field, float) else str(field) for field in fields)


def _require_translatable(case: Case) -> None:
    tables = case.tables
    if len(tables["Bus"]) > MOST_BUSES:
        raise ValueError(f"The free edition of RAMSES takes at most {MOST_BUSES:,} buses.")
    others = {model for model, rows in tables.items() if rows} - _TRANSLATED - {CONVERTER}
    if not _IMPEDANCE_LOADS.issubset(case.options):
        others.add("loads other than impedances")
    if any(row["mode"] == ConverterMode.VOLTAGE for row in tables.get(CONVERTER, ())):
        others.add("converters that control voltage")
    if any(row["tap"] != 1 or row["phi"] for row in tables["Line"]):
        others.add("off-nominal ratios")
    if any(row["g"] for row in tables["Line"] + tables.get("Shunt", [])):
        others.add("shunt conductances")
    if others:
        raise ValueError(f"No records of RAMSES are written for {', '.join(sorted(others))}.")

"""Seeded networks built with pypowsybl, and their solutions by its own load flow."""

import numpy as np
import pandas as pd
import pypowsybl as pp

KV = {"A": 400, "B": 400, "C": 400, "D": 225, "E": 225, "F": 63, "G": 20, "H": 380}
SITES = {"A": "S1", "G": "S1", "B": "S2", "D": "S2", "F": "S2", "C": "S3", "E": "S3", "H": "S4"}
STRICT = {"newtonRaphsonConvEpsPerEq": "1e-9", "voltagePerReactivePowerControl": "true"}


class Drawn:
    """With `by_node`, each device has a breaker of its own in a switchyard of two busbars."""

    def __init__(self, seed, by_node=False, with_borders=True, with_control=True):
        self.rng, self.by_node = np.random.default_rng(seed), by_node
        self.net, self._nodes = pp.network.create_empty("drawn"), dict.fromkeys(KV, 1)
        self._buses()
        self._lines()
        self._transformers()
        self._injections(with_control)
        self._dc_links()
        if with_borders:
            self._borders()
        self.net.create_extensions("slackTerminal", voltage_level_id="VA", element_id="slack")

    def solve(self, shared=False):
        """Return each bus's voltage in pu."""
        parameters = pp.loadflow.Parameters(
            distributed_slack=shared,
            provider_parameters=STRICT | {"slackBusPMaxMismatch": "0.001"},
        )
        assert pp.loadflow.run_ac(self.net, parameters)[0].status_text == "Converged"
        found = self.net.get_buses()
        return {
            v[1]: kv / KV[v[1]] for v, kv in zip(found.voltage_level_id, found.v_mag, strict=True)
        }

    def open(self, line, sides="12"):
        if self.by_node:
            self.net.update_switches(id=[f"{line} {k}" for k in sides], open=[True] * len(sides))
        else:
            self.net.update_lines(id=line, **{f"connected{k}": False for k in sides})

    def about(self, value):
        return value * self.rng.uniform(0.7, 1.3)

    def at(self, bus, device, side=""):
        place = {f"voltage_level{side}_id": f"V{bus}"}
        if not self.by_node:
            return place | {f"bus{side}_id": bus}
        self._nodes[bus] += 1
        self._switch(bus, f"{device} {side or 0}", self._nodes[bus] % 2, self._nodes[bus])
        return place | {f"node{side}": self._nodes[bus]}

    def _switch(self, bus, id, one, other):
        ends = {"node1": one, "node2": other, "voltage_level_id": f"V{bus}"}
        self.net.create_switches(id=id, kind="BREAKER", open=False, retained=False, **ends)

    def _buses(self):
        net, kind = self.net, "NODE_BREAKER" if self.by_node else "BUS_BREAKER"
        for k, site in enumerate(sorted(set(SITES.values()))):
            net.create_substations(id=site, name=f"Site {k + 1}", country="ES")
            net.create_extensions("substationPosition", id=site, latitude=40.0 + k, longitude=-3.0)
        for bus, kv in KV.items():
            level = {"substation_id": SITES[bus], "nominal_v": kv, "topology_kind": kind}
            net.create_voltage_levels(id=f"V{bus}", **level)
            if self.by_node:
                for node, id in enumerate((bus, f"{bus} second")):
                    net.create_busbar_sections(id=id, voltage_level_id=f"V{bus}", node=node)
                self._switch(bus, f"{bus} coupler", 0, 1)
            else:
                net.create_buses(id=bus, name=bus, voltage_level_id=f"V{bus}")

    def _lines(self):
        for id in ("AB1", "AB2", "BC1", "AC1", "AC2", "DE1", "CH1", "BH1"):
            half = self.about(1e-4)
            ends = self.at(id[0], id, "1") | self.at(id[1], id, "2")
            values = {"r": self.about(2), "x": self.about(25), "b1": half, "b2": half}
            self.net.create_lines(id=id, g1=0, g2=0, **values, **ends)
        self.open("AC2", "12"[self.rng.integers(2)])

    def _transformers(self):
        net = self.net
        for id, ohms in (("CE", 12), ("AG", 0.15)):
            rated = {"rated_u1": KV[id[0]] * 1.02, "rated_u2": KV[id[1]] * 1.01, "rated_s": 500}
            ends = self.at(id[0], id, "1") | self.at(id[1], id, "2")
            net.create_2_windings_transformers(
                id=id, r=ohms / 40, x=self.about(ohms), g=0, b=-0.001 / ohms, **rated, **ends
            )
        star = {"rated_u0": 400.0}
        for side, bus in zip("123", "BDF", strict=True):
            star |= {f"r{side}": 0.5, f"x{side}": self.about(25), f"g{side}": 0, f"b{side}": 0}
            star |= {f"rated_u{side}": KV[bus] * 1.015, **self.at(bus, "BDF", side)}
        net.create_3_windings_transformers(id="BDF", **star)
        deviations = {"r": [-4, 0, 5], "x": [-6, 0, 8], "g": [0] * 3, "b": [0] * 3}
        ratios = deviations | {"rho": [0.975, 1, 1.03]}
        for id, side in (("AG", ""), ("BDF", "TWO")):
            changer = {"tap": 2 * self.rng.integers(2), "low_tap": 0, "oltc": False, "side": side}
            net.create_ratio_tap_changers(_frame(id, changer, 1), _frame(id, ratios, 3))
        changer = {"tap": 2 * self.rng.integers(2), "low_tap": 0, "regulating": False}
        changer |= {"regulation_mode": "CURRENT_LIMITER", "target_deadband": 0.0}
        angles = ratios | {"alpha": [-3, 0, 4]}
        net.create_phase_tap_changers(_frame("CE", changer, 1), _frame("CE", angles, 3))

    def _injections(self, with_control):
        net, about = self.net, self.about
        for bus in "BCDEFH":
            net.create_loads(
                id=f"load {bus}", p0=about(90), q0=about(25), **self.at(bus, f"l{bus}")
            )
        for id, bus, p, holds in (
            ("slack", "A", 300, 1),
            ("unit", "G", 150, 1),
            ("pq", "E", 40, 0),
        ):
            orders = {"target_p": about(p), "target_q": -about(10), "target_v": KV[bus] * 1.03}
            limits = {"min_p": 0, "max_p": 3 * p, "rated_s": 3.3 * p}
            net.create_generators(
                id=id, voltage_regulator_on=bool(holds), **orders, **limits, **self.at(bus, id)
            )
        # The curve is narrow enough to bind for some seeds.
        curve = {"p": [0, 400], "min_q": [-about(20), -5], "max_q": [about(30), 5]}
        net.create_curve_reactive_limits(_frame("unit", curve, 2))
        orders = {"target_p": about(30), "target_q": about(15), "min_p": -50, "max_p": 50}
        net.create_batteries(id="battery", **orders, **self.at("D", "battery"))
        bank = {"model_type": "NON_LINEAR", "section_count": 2} | self.at("C", "bank")
        sections = _frame("bank", {"g": [0, 0, 0], "b": [-1e-4, -about(3e-4), -8e-4]}, 3)
        net.create_shunt_compensators(_frame("bank", bank, 1), non_linear_model_df=sections)
        mode = "VOLTAGE" if with_control else "REACTIVE_POWER"
        svc = {"b_min": -0.002, "b_max": 0.003, "target_v": 230, "target_q": about(20)}
        net.create_static_var_compensators(
            id="svc", regulation_mode=mode, regulating=True, **svc, **self.at("D", "svc")
        )

    def _dc_links(self):
        net = self.net
        for bus in "BC":
            net.create_lcc_converter_stations(
                id=f"lcc {bus}", power_factor=0.9, loss_factor=1.1, **self.at(bus, f"lcc {bus}")
            )
        for bus in "AH":
            orders = {"voltage_regulator_on": False, "target_q": self.about(20)}
            net.create_vsc_converter_stations(
                id=f"vsc {bus}", loss_factor=1.5, **orders, **self.at(bus, f"vsc {bus}")
            )
        modes = ("SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER")
        for id, ends, mode in zip(("lcc", "vsc"), ("BC", "AH"), modes, strict=True):
            stations = {f"converter_station{k}_id": f"{id} {ends[k - 1]}" for k in (1, 2)}
            link = {"r": 5, "nominal_v": 300, "max_p": 200, "target_p": self.about(60)}
            net.create_hvdc_lines(id=id, converters_mode=mode, **link, **stations)

    def _borders(self):
        for id, bus, key in (("far", "C", "X1"), ("half 1", "A", "X2"), ("half 2", "H", "X2")):
            drawn = self.about(50) * (key == "X1")
            line = {"r": 1, "x": self.about(15), "g": 0, "b": self.about(1e-4), "pairing_key": key}
            self.net.create_boundary_lines(
                id=id, p0=drawn, q0=drawn / 3, **line, **self.at(bus, id)
            )
        self.net.create_tie_lines(id="tie", boundary_line1_id="half 1", boundary_line2_id="half 2")


def _frame(id, columns, rows):
    return pd.DataFrame(columns, index=pd.Index([id] * rows, name="id"))

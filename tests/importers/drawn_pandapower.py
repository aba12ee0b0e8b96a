"""Seeded networks built with pandapower, and their solutions by its own load flow."""

import numpy as np
import pandapower as pp
import pandas as pd

KV = (400, 400, 400, 110, 110, 20, 110, 400, 110, 400)
DEAD = 9


def drawn(seed):
    rng, net = np.random.default_rng(seed), pp.create_empty_network(f_hz=50)

    def about(value):
        return value * rng.uniform(0.7, 1.3)

    for k, kv in enumerate(KV):
        pp.create_bus(net, kv, in_service=k != DEAD, geodata=(k, 2 * k))
    for ends in ((0, 1), (0, 1), (1, 2), (0, 2), (0, 2), (2, DEAD), (3, 4), (1, 7), (2, 7)):
        pp.create_line_from_parameters(
            net, *ends, about(60), 0.03, 0.3, 12, 2, parallel=1 + seed % 2
        )
    pp.create_switch(net, (0, 2)[seed % 2], 4, "l", closed=False)
    pp.create_switch(net, 4, 6, "b", z_ohm=0.5 * (seed % 2))
    pp.create_impedance(net, 6, 8, 0.01, about(0.08), 100, bf_pu=0.02, bt_pu=0.01)
    _transformers(net, rng, seed)
    pp.create_ext_grid(net, 0, 1.03, va_degree=5)
    pp.create_gen(net, 7, about(100), 1.02, min_q_mvar=-about(60), max_q_mvar=80, sn_mva=200)
    pp.create_sgen(net, 4, about(20), -about(8), scaling=0.8)
    pp.create_storage(net, 3, about(10), 20, q_mvar=about(3))
    for bus in (1, 2, 3, 5, 8):
        pp.create_load(net, bus, about(40), about(12))
    pp.create_motor(net, 5, about(8), 0.85, efficiency_percent=93, loading_percent=80)
    pp.create_ward(net, 6, about(10), about(4), about(3), -about(6))
    pp.create_xward(net, 8, about(10), about(4), about(3), about(2), 2, about(30), 1.0)
    pp.create_shunt(net, 2, about(20), vn_kv=420, step=2, max_step=3)
    pp.create_shunt(
        net, 3, 1, step=2, max_step=3, step_dependency_table=True, id_characteristic_table=0
    )
    steps = {"step": [1, 2, 3], "q_mvar": [-3, -about(9), -20], "p_mw": [0, 0.1, 0.2]}
    net["shunt_characteristic_table"] = pd.DataFrame({"id_characteristic": 0} | steps)
    return net


def _transformers(net, rng, seed):
    side, other = ("hv", "lv")[:: 1 if seed % 2 else -1]
    core = {"pfe_kw": 150, "i0_percent": 0.3, "tap_neutral": 0, "tap_min": -2, "tap_max": 2}
    table = {"tap_dependency_table": True, "id_characteristic_table": 0}
    first = {"tap_side": side, "tap_pos": rng.choice([-1, 1]), "tap_changer_type": "Tabular"}
    pp.create_transformer_from_parameters(
        net, 2, 4, 250, 410, 115, 0.3, 14, **core, **first, **table
    )
    first = {"tap_side": side, "tap_pos": 2, "tap_changer_type": "Symmetrical"}
    first |= {"tap_step_percent": 1.2, "tap_step_degree": 30}
    second = {"tap2_side": other, "tap2_pos": -1, "tap2_neutral": 0, "tap2_step_percent": 1.5}
    second |= {"tap2_changer_type": ("Ratio", "Ideal")[seed // 2 % 2]}
    pp.create_transformer_from_parameters(
        net, 2, 6, 200, 400, 112, 0.3, 12, parallel=2, **core, **first, **second
    )
    tap = {"tap_side": ("hv", "mv", "lv")[seed % 3], "tap_pos": rng.choice([-1, 1])}
    tap |= {"tap_step_percent": 2.5, "tap_step_degree": 0, "tap_at_star_point": seed % 2 == 0}
    tap |= {"tap_changer_type": "Ratio"} | (table if seed % 4 > 1 else {})
    ratings = (405, 112, 21, 300, 250, 100, 12, 9, 15, 0.3, 0.25, 0.35)
    pp.create_transformer3w_from_parameters(
        net, 1, 3, 5, *ratings, shift_lv_degree=150, **core, **tap
    )
    columns = {"step": [-1, 1], "voltage_ratio": [0.96, 1.03], "angle_deg": [-1.0, 2.0]}
    for pair in ("", "_hv", "_mv", "_lv"):
        columns |= {f"vk{pair}_percent": rng.uniform(10, 14, 2), f"vkr{pair}_percent": 0.3}
    net["trafo_characteristic_table"] = pd.DataFrame({"id_characteristic": 0} | columns)


def solved(net):
    """Return each live bus's voltage in pu."""
    pp.runpp(net, enforce_q_lims=True, tolerance_mva=1e-9, numba=False)
    return {str(bus): v for bus, v in net.res_bus.vm_pu.dropna().items()}

# One of the four benchmarks of Alalem Albustami and Taha, with the paper's numbers of relays,
# controls and events. The paper gives no settings, so these follow the rules in docs/paper.md.
pvsa: 1
name: ieee39
metadata:
  description: The method's benchmark on the IEEE 39-bus system, with invented relay settings.

network:
  case: andes:ieee39/ieee39_full.xlsx

assessment: {window_s: 1.0, epsilon: 0.05}

# The largest loads, each behind a hidden transformer that leaves it 0.01 to 0.04 pu of margin.
protected_outputs:
  L20: &relay
    measurement: {side: reconstructed, bus: 20, tap: [0.929, 0.933], error_pu: [-0.001, 0.001]}
    v_trip_pu: [1.100, 1.105]
    t_delay_s: 0.05
    trips: {kind: load_disconnection, bus: 20}
  L3:
    <<: *relay
    measurement: {side: reconstructed, bus: 3, tap: [0.964, 0.968], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 3}
  L8:
    <<: *relay
    measurement: {side: reconstructed, bus: 8, tap: [0.998, 1.002], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 8}
  L4:
    <<: *relay
    measurement: {side: reconstructed, bus: 4, tap: [0.967, 0.971], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 4}
  L39:
    <<: *relay
    measurement: {side: reconstructed, bus: 39, tap: [0.955, 0.959], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 39}
  L16:
    <<: *relay
    measurement: {side: reconstructed, bus: 16, tap: [0.979, 0.983], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 16}
  L15:
    <<: *relay
    measurement: {side: reconstructed, bus: 15, tap: [0.982, 0.986], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 15}
  L24:
    <<: *relay
    measurement: {side: reconstructed, bus: 24, tap: [0.965, 0.969], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 24}
  L29:
    <<: *relay
    measurement: {side: reconstructed, bus: 29, tap: [0.983, 0.987], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 29}
  L27:
    <<: *relay
    measurement: {side: reconstructed, bus: 27, tap: [0.977, 0.981], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 27}
  L21:
    <<: *relay
    measurement: {side: reconstructed, bus: 21, tap: [0.986, 0.990], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 21}
  L23:
    <<: *relay
    measurement: {side: reconstructed, bus: 23, tap: [0.966, 0.970], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 23}

events:
  shed_20: {kind: load_disconnection, bus: 20}
  shed_3: {kind: load_disconnection, bus: 3}
  shed_8: {kind: load_disconnection, bus: 8}
  shed_4: {kind: load_disconnection, bus: 4}
  shed_39: {kind: load_disconnection, bus: 39}
  shed_16: {kind: load_disconnection, bus: 16}
  shed_15: {kind: load_disconnection, bus: 15}
  shed_24: {kind: load_disconnection, bus: 24}
  shed_29: {kind: load_disconnection, bus: 29}
  shed_27: {kind: load_disconnection, bus: 27}
  shed_21: {kind: load_disconnection, bus: 21}
  shed_23: {kind: load_disconnection, bus: 23}
  # Embedded generation of a fifth of each load ramps down, and its absorption with it.
  ramp_20: &ramp
    {kind: fixed_pf_ramp, bus: 20, delta_p_mw: -136, duration_s: 0.5,
     power_factor: 0.95, reactive: absorbing}
  ramp_3: {<<: *ramp, bus: 3, delta_p_mw: -120}
  ramp_8: {<<: *ramp, bus: 8, delta_p_mw: -104}
  ramp_4: {<<: *ramp, bus: 4, delta_p_mw: -90}
  ramp_39: {<<: *ramp, bus: 39, delta_p_mw: -80}
  ramp_16: {<<: *ramp, bus: 16, delta_p_mw: -66}
  ramp_15: {<<: *ramp, bus: 15, delta_p_mw: -64}
  ramp_24: {<<: *ramp, bus: 24, delta_p_mw: -62}
  ramp_29: {<<: *ramp, bus: 29, delta_p_mw: -57}
  ramp_27: {<<: *ramp, bus: 27, delta_p_mw: -56}
  ramp_21: {<<: *ramp, bus: 21, delta_p_mw: -55}
  ramp_23: {<<: *ramp, bus: 23, delta_p_mw: -50}
  # The generators that absorb most, or inject least.
  trip_39: {kind: generator_trip, bus: 39}
  trip_37: {kind: generator_trip, bus: 37}
  trip_36: {kind: generator_trip, bus: 36}
  trip_30: {kind: generator_trip, bus: 30}
  trip_38: {kind: generator_trip, bus: 38}
  trip_33: {kind: generator_trip, bus: 33}
  export_2_1_100: {kind: exchange_reduction, from_area: 2, to_area: 1, p_mw: 100, duration_s: 0.5}
  export_2_1_200: {kind: exchange_reduction, from_area: 2, to_area: 1, p_mw: 200, duration_s: 0.5}
  export_2_1_400: {kind: exchange_reduction, from_area: 2, to_area: 1, p_mw: 400, duration_s: 0.5}
  export_1_2_100: {kind: exchange_reduction, from_area: 1, to_area: 2, p_mw: 100, duration_s: 0.5}
  export_1_2_200: {kind: exchange_reduction, from_area: 1, to_area: 2, p_mw: 200, duration_s: 0.5}
  export_1_2_400: {kind: exchange_reduction, from_area: 1, to_area: 2, p_mw: 400, duration_s: 0.5}
  shunt_4: {kind: shunt_disconnection, bus: 4}
  shunt_5: {kind: shunt_disconnection, bus: 5}

controls:
  statcom_20: {kind: statcom, bus: 20, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_3: {kind: statcom, bus: 3, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_8: {kind: statcom, bus: 8, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_4: {kind: statcom, bus: 4, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_39: {kind: statcom, bus: 39, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_16: {kind: statcom, bus: 16, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_15: {kind: statcom, bus: 15, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_24: {kind: statcom, bus: 24, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_29: {kind: statcom, bus: 29, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_27: {kind: statcom, bus: 27, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_21: {kind: statcom, bus: 21, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_23: {kind: statcom, bus: 23, max_mvar: 200, response: {tau_s: 0.05}}

mitigation: {goal: no_trip}

uncertainty:
  q_absorption_scale: [0.9, 1.1]

variants:                                 # the paper's verdict, beside that until settled
  window_only: {assessment: {horizon: window}}

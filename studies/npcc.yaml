# One of the four benchmarks of Alalem Albustami and Taha, with the paper's numbers of relays,
# controls and events. The paper gives no settings, so these follow the rules in docs/paper.md.
pvsa: 1
name: npcc
metadata:
  description: The method's benchmark on the NPCC 140-bus system, with invented relay settings.

network:
  case: andes:npcc/npcc.xlsx

assessment: {window_s: 1.0, epsilon: 0.05}

# The largest loads, each behind a hidden transformer that leaves it 0.01 to 0.04 pu of margin.
protected_outputs:
  L78: &relay
    measurement: {side: reconstructed, bus: 78, tap: [0.945, 0.949], error_pu: [-0.001, 0.001]}
    v_trip_pu: [1.100, 1.105]
    t_delay_s: 0.05
    trips: {kind: load_disconnection, bus: 78}
  L91:
    <<: *relay
    measurement: {side: reconstructed, bus: 91, tap: [0.973, 0.977], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 91}
  L131:
    <<: *relay
    measurement: {side: reconstructed, bus: 131, tap: [0.969, 0.973], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 131}
  L128:
    <<: *relay
    measurement: {side: reconstructed, bus: 128, tap: [0.954, 0.958], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 128}
  L120:
    <<: *relay
    measurement: {side: reconstructed, bus: 120, tap: [0.945, 0.949], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 120}
  L55:
    <<: *relay
    measurement: {side: reconstructed, bus: 55, tap: [0.973, 0.977], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 55}
  L53:
    <<: *relay
    measurement: {side: reconstructed, bus: 53, tap: [0.973, 0.977], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 53}
  L97:
    <<: *relay
    measurement: {side: reconstructed, bus: 97, tap: [0.955, 0.959], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 97}
  L119:
    <<: *relay
    measurement: {side: reconstructed, bus: 119, tap: [0.927, 0.931], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 119}
  L51:
    <<: *relay
    measurement: {side: reconstructed, bus: 51, tap: [0.973, 0.977], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 51}
  L110:
    <<: *relay
    measurement: {side: reconstructed, bus: 110, tap: [0.947, 0.951], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 110}
  L59:
    <<: *relay
    measurement: {side: reconstructed, bus: 59, tap: [0.915, 0.919], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 59}
  L41:
    <<: *relay
    measurement: {side: reconstructed, bus: 41, tap: [0.951, 0.955], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 41}
  L80:
    <<: *relay
    measurement: {side: reconstructed, bus: 80, tap: [0.957, 0.961], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 80}
  L11:
    <<: *relay
    measurement: {side: reconstructed, bus: 11, tap: [0.955, 0.959], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 11}
  L129:
    <<: *relay
    measurement: {side: reconstructed, bus: 129, tap: [0.939, 0.943], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 129}

events:
  shed_78: {kind: load_disconnection, bus: 78}
  shed_91: {kind: load_disconnection, bus: 91}
  shed_131: {kind: load_disconnection, bus: 131}
  shed_128: {kind: load_disconnection, bus: 128}
  shed_120: {kind: load_disconnection, bus: 120}
  shed_55: {kind: load_disconnection, bus: 55}
  shed_53: {kind: load_disconnection, bus: 53}
  shed_97: {kind: load_disconnection, bus: 97}
  shed_119: {kind: load_disconnection, bus: 119}
  shed_51: {kind: load_disconnection, bus: 51}
  shed_110: {kind: load_disconnection, bus: 110}
  shed_59: {kind: load_disconnection, bus: 59}
  shed_41: {kind: load_disconnection, bus: 41}
  shed_80: {kind: load_disconnection, bus: 80}
  shed_11: {kind: load_disconnection, bus: 11}
  shed_129: {kind: load_disconnection, bus: 129}
  # Embedded generation of a fifth of each load ramps down, and its absorption with it.
  ramp_78: &ramp
    {kind: fixed_pf_ramp, bus: 78, delta_p_mw: -400, duration_s: 0.5,
     power_factor: 0.95, reactive: absorbing}
  ramp_91: {<<: *ramp, bus: 91, delta_p_mw: -330}
  ramp_131: {<<: *ramp, bus: 131, delta_p_mw: -232}
  ramp_128: {<<: *ramp, bus: 128, delta_p_mw: -194}
  ramp_120: {<<: *ramp, bus: 120, delta_p_mw: -189}
  ramp_55: {<<: *ramp, bus: 55, delta_p_mw: -188}
  ramp_53: {<<: *ramp, bus: 53, delta_p_mw: -185}
  ramp_97: {<<: *ramp, bus: 97, delta_p_mw: -182}
  ramp_119: {<<: *ramp, bus: 119, delta_p_mw: -150}
  ramp_51: {<<: *ramp, bus: 51, delta_p_mw: -146}
  ramp_110: {<<: *ramp, bus: 110, delta_p_mw: -144}
  ramp_59: {<<: *ramp, bus: 59, delta_p_mw: -141}
  ramp_41: {<<: *ramp, bus: 41, delta_p_mw: -140}
  ramp_80: {<<: *ramp, bus: 80, delta_p_mw: -140}
  ramp_11: {<<: *ramp, bus: 11, delta_p_mw: -136}
  ramp_129: {<<: *ramp, bus: 129, delta_p_mw: -122}
  # The generators that absorb most, or inject least.
  trip_130: {kind: generator_trip, bus: 130}
  trip_71: {kind: generator_trip, bus: 71}
  trip_133: {kind: generator_trip, bus: 133}
  trip_135: {kind: generator_trip, bus: 135}
  trip_47: {kind: generator_trip, bus: 47}
  trip_54: {kind: generator_trip, bus: 54}
  export_2_6: {kind: exchange_reduction, from_area: 2, to_area: 6, p_mw: 200, duration_s: 0.5}
  export_2_4: {kind: exchange_reduction, from_area: 2, to_area: 4, p_mw: 200, duration_s: 0.5}
  export_6_2: {kind: exchange_reduction, from_area: 6, to_area: 2, p_mw: 200, duration_s: 0.5}
  export_6_4: {kind: exchange_reduction, from_area: 6, to_area: 4, p_mw: 200, duration_s: 0.5}
  export_4_2: {kind: exchange_reduction, from_area: 4, to_area: 2, p_mw: 200, duration_s: 0.5}
  export_4_6: {kind: exchange_reduction, from_area: 4, to_area: 6, p_mw: 200, duration_s: 0.5}

controls:
  statcom_78: {kind: statcom, bus: 78, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_91: {kind: statcom, bus: 91, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_131: {kind: statcom, bus: 131, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_128: {kind: statcom, bus: 128, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_120: {kind: statcom, bus: 120, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_55: {kind: statcom, bus: 55, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_53: {kind: statcom, bus: 53, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_97: {kind: statcom, bus: 97, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_119: {kind: statcom, bus: 119, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_51: {kind: statcom, bus: 51, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_110: {kind: statcom, bus: 110, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_59: {kind: statcom, bus: 59, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_41: {kind: statcom, bus: 41, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_80: {kind: statcom, bus: 80, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_11: {kind: statcom, bus: 11, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_129: {kind: statcom, bus: 129, max_mvar: 200, response: {tau_s: 0.05}}

mitigation: {goal: no_trip}

uncertainty:
  q_absorption_scale: [0.9, 1.1]

variants:                                 # the paper's verdict, beside that until settled
  window_only: {assessment: {horizon: window}}

# One of the four benchmarks of Alalem Albustami and Taha, with the paper's numbers of relays,
# controls and events. The paper gives no settings, so these follow the rules in docs/paper.md.
pvsa: 1
name: kundur
metadata:
  description: The method's benchmark on Kundur's two-area system, with invented relay settings.

network:
  case: andes:kundur/kundur_full.xlsx

assessment: {window_s: 1.0, epsilon: 0.05}

# The largest loads, each behind a hidden transformer that leaves it 0.01 to 0.04 pu of margin.
protected_outputs:
  L8: &relay
    measurement: {side: reconstructed, bus: 8, tap: [0.884, 0.888], error_pu: [-0.001, 0.001]}
    v_trip_pu: [1.100, 1.105]
    t_delay_s: 0.05
    trips: {kind: load_disconnection, bus: 8}
  L7:
    <<: *relay
    measurement: {side: reconstructed, bus: 7, tap: [0.894, 0.898], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 7}

events:
  shed_8: {kind: load_disconnection, bus: 8}
  shed_7: {kind: load_disconnection, bus: 7}
  # Embedded generation of a fifth of each load ramps down, and its absorption with it.
  ramp_8: &ramp
    {kind: fixed_pf_ramp, bus: 8, delta_p_mw: -315, duration_s: 0.5,
     power_factor: 0.95, reactive: absorbing}
  ramp_7: {<<: *ramp, bus: 7, delta_p_mw: -232}
  # The generators that absorb most, or inject least.
  trip_4: {kind: generator_trip, bus: 4}
  trip_1: {kind: generator_trip, bus: 1}
  export_1_2: {kind: exchange_reduction, from_area: 1, to_area: 2, p_mw: 200, duration_s: 0.5}
  export_2_1: {kind: exchange_reduction, from_area: 2, to_area: 1, p_mw: 200, duration_s: 0.5}

controls:
  statcom_8: {kind: statcom, bus: 8, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_7: {kind: statcom, bus: 7, max_mvar: 200, response: {tau_s: 0.05}}

mitigation: {goal: no_trip}

uncertainty:
  q_absorption_scale: [0.9, 1.1]

variants:                                 # the paper's verdict, beside that until settled
  window_only: {assessment: {horizon: window}}

# One of the four benchmarks of Alalem Albustami and Taha, with the paper's numbers of relays,
# controls and events. The paper gives no settings, so these follow the rules in docs/paper.md.
pvsa: 1
name: gbnetwork
metadata:
  description: The method's benchmark on the 2224-bus GB network, with invented relay settings.

network:
  case: andes:GBnetwork/GBnetwork.xlsx

assessment: {window_s: 1.0, epsilon: 0.05}

# The largest loads, each behind a hidden transformer that leaves it 0.01 to 0.04 pu of margin.
protected_outputs:
  L745: &relay
    measurement: {side: reconstructed, bus: 745, tap: [0.973, 0.977], error_pu: [-0.001, 0.001]}
    v_trip_pu: [1.100, 1.105]
    t_delay_s: 0.05
    trips: {kind: load_disconnection, bus: 745}
  L971:
    <<: *relay
    measurement: {side: reconstructed, bus: 971, tap: [0.918, 0.922], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 971}
  L818:
    <<: *relay
    measurement: {side: reconstructed, bus: 818, tap: [0.993, 0.997], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 818}
  L817:
    <<: *relay
    measurement: {side: reconstructed, bus: 817, tap: [0.966, 0.970], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 817}
  L715:
    <<: *relay
    measurement: {side: reconstructed, bus: 715, tap: [0.975, 0.979], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 715}
  L972:
    <<: *relay
    measurement: {side: reconstructed, bus: 972, tap: [0.920, 0.924], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 972}
  L906:
    <<: *relay
    measurement: {side: reconstructed, bus: 906, tap: [0.991, 0.995], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 906}
  L711:
    <<: *relay
    measurement: {side: reconstructed, bus: 711, tap: [0.966, 0.970], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 711}
  L725:
    <<: *relay
    measurement: {side: reconstructed, bus: 725, tap: [0.972, 0.976], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 725}
  L712:
    <<: *relay
    measurement: {side: reconstructed, bus: 712, tap: [0.942, 0.946], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 712}
  L718:
    <<: *relay
    measurement: {side: reconstructed, bus: 718, tap: [0.996, 1.000], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 718}
  L713:
    <<: *relay
    measurement: {side: reconstructed, bus: 713, tap: [0.929, 0.933], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 713}
  L853:
    <<: *relay
    measurement: {side: reconstructed, bus: 853, tap: [0.974, 0.978], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 853}
  L700:
    <<: *relay
    measurement: {side: reconstructed, bus: 700, tap: [0.959, 0.963], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 700}
  L710:
    <<: *relay
    measurement: {side: reconstructed, bus: 710, tap: [0.992, 0.996], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 710}
  L724:
    <<: *relay
    measurement: {side: reconstructed, bus: 724, tap: [0.971, 0.975], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 724}
  L825:
    <<: *relay
    measurement: {side: reconstructed, bus: 825, tap: [0.967, 0.971], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 825}
  L957:
    <<: *relay
    measurement: {side: reconstructed, bus: 957, tap: [0.981, 0.985], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 957}
  L731:
    <<: *relay
    measurement: {side: reconstructed, bus: 731, tap: [0.995, 0.999], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 731}
  L721:
    <<: *relay
    measurement: {side: reconstructed, bus: 721, tap: [0.966, 0.970], error_pu: [-0.001, 0.001]}
    trips: {kind: load_disconnection, bus: 721}

events:
  shed_745: {kind: load_disconnection, bus: 745}
  shed_971: {kind: load_disconnection, bus: 971}
  shed_818: {kind: load_disconnection, bus: 818}
  shed_817: {kind: load_disconnection, bus: 817}
  shed_715: {kind: load_disconnection, bus: 715}
  shed_972: {kind: load_disconnection, bus: 972}
  shed_906: {kind: load_disconnection, bus: 906}
  shed_711: {kind: load_disconnection, bus: 711}
  shed_725: {kind: load_disconnection, bus: 725}
  shed_712: {kind: load_disconnection, bus: 712}
  shed_718: {kind: load_disconnection, bus: 718}
  shed_713: {kind: load_disconnection, bus: 713}
  shed_853: {kind: load_disconnection, bus: 853}
  shed_700: {kind: load_disconnection, bus: 700}
  shed_710: {kind: load_disconnection, bus: 710}
  shed_724: {kind: load_disconnection, bus: 724}
  shed_825: {kind: load_disconnection, bus: 825}
  shed_957: {kind: load_disconnection, bus: 957}
  shed_731: {kind: load_disconnection, bus: 731}
  shed_721: {kind: load_disconnection, bus: 721}
  # Embedded generation of a fifth of each load ramps down, and its absorption with it.
  ramp_745: &ramp
    {kind: fixed_pf_ramp, bus: 745, delta_p_mw: -168, duration_s: 0.5,
     power_factor: 0.95, reactive: absorbing}
  ramp_971: {<<: *ramp, bus: 971, delta_p_mw: -147}
  ramp_818: {<<: *ramp, bus: 818, delta_p_mw: -145}
  ramp_817: {<<: *ramp, bus: 817, delta_p_mw: -135}
  ramp_715: {<<: *ramp, bus: 715, delta_p_mw: -131}
  ramp_972: {<<: *ramp, bus: 972, delta_p_mw: -126}
  ramp_906: {<<: *ramp, bus: 906, delta_p_mw: -123}
  ramp_711: {<<: *ramp, bus: 711, delta_p_mw: -108}
  ramp_725: {<<: *ramp, bus: 725, delta_p_mw: -102}
  ramp_712: {<<: *ramp, bus: 712, delta_p_mw: -101}
  ramp_718: {<<: *ramp, bus: 718, delta_p_mw: -98}
  ramp_713: {<<: *ramp, bus: 713, delta_p_mw: -94}
  ramp_853: {<<: *ramp, bus: 853, delta_p_mw: -94}
  ramp_700: {<<: *ramp, bus: 700, delta_p_mw: -93}
  ramp_710: {<<: *ramp, bus: 710, delta_p_mw: -91}
  ramp_724: {<<: *ramp, bus: 724, delta_p_mw: -89}
  ramp_825: {<<: *ramp, bus: 825, delta_p_mw: -86}
  ramp_957: {<<: *ramp, bus: 957, delta_p_mw: -80}
  ramp_731: {<<: *ramp, bus: 731, delta_p_mw: -80}
  ramp_721: {<<: *ramp, bus: 721, delta_p_mw: -79}
  # The generators that absorb most, or inject least.
  trip_1397: {kind: generator_trip, bus: 1397}
  trip_1398: {kind: generator_trip, bus: 1398}
  trip_231: {kind: generator_trip, bus: 231}
  trip_232: {kind: generator_trip, bus: 232}
  trip_30: {kind: generator_trip, bus: 30}
  trip_31: {kind: generator_trip, bus: 31}
  # The case has one area, so an export reduction is power that moves from one bus to another.
  export_408_745:
    - {kind: profile, bus: 408, time_s: [0, 0.5], delta_p_mw: [0, -200]}
    - {kind: profile, bus: 745, time_s: [0, 0.5], delta_p_mw: [0, 200]}
  export_88_971:
    - {kind: profile, bus: 88, time_s: [0, 0.5], delta_p_mw: [0, -200]}
    - {kind: profile, bus: 971, time_s: [0, 0.5], delta_p_mw: [0, 200]}
  export_89_818:
    - {kind: profile, bus: 89, time_s: [0, 0.5], delta_p_mw: [0, -200]}
    - {kind: profile, bus: 818, time_s: [0, 0.5], delta_p_mw: [0, 200]}
  export_228_817:
    - {kind: profile, bus: 228, time_s: [0, 0.5], delta_p_mw: [0, -200]}
    - {kind: profile, bus: 817, time_s: [0, 0.5], delta_p_mw: [0, 200]}
  export_229_715:
    - {kind: profile, bus: 229, time_s: [0, 0.5], delta_p_mw: [0, -200]}
    - {kind: profile, bus: 715, time_s: [0, 0.5], delta_p_mw: [0, 200]}
  export_45_972:
    - {kind: profile, bus: 45, time_s: [0, 0.5], delta_p_mw: [0, -200]}
    - {kind: profile, bus: 972, time_s: [0, 0.5], delta_p_mw: [0, 200]}
  shunt_1396: {kind: shunt_disconnection, bus: 1396}
  shunt_591: {kind: shunt_disconnection, bus: 591}
  shunt_973: {kind: shunt_disconnection, bus: 973}
  shunt_819: {kind: shunt_disconnection, bus: 819}

controls:
  statcom_745: {kind: statcom, bus: 745, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_971: {kind: statcom, bus: 971, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_818: {kind: statcom, bus: 818, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_817: {kind: statcom, bus: 817, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_715: {kind: statcom, bus: 715, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_972: {kind: statcom, bus: 972, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_906: {kind: statcom, bus: 906, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_711: {kind: statcom, bus: 711, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_725: {kind: statcom, bus: 725, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_712: {kind: statcom, bus: 712, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_718: {kind: statcom, bus: 718, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_713: {kind: statcom, bus: 713, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_853: {kind: statcom, bus: 853, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_700: {kind: statcom, bus: 700, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_710: {kind: statcom, bus: 710, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_724: {kind: statcom, bus: 724, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_825: {kind: statcom, bus: 825, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_957: {kind: statcom, bus: 957, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_731: {kind: statcom, bus: 731, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_721: {kind: statcom, bus: 721, max_mvar: 200, response: {tau_s: 0.05}}

mitigation: {goal: no_trip}

uncertainty:
  q_absorption_scale: [0.9, 1.1]

variants:                                 # the paper's verdict, beside that until settled
  window_only: {assessment: {horizon: window}}

pvsa: 1
resolved: true
name: <script>alert('name')</script>
metadata: {description: '{{ 7*7 }} & <img src=x onerror=alert(1)>', author: '[bold]$x$[/bold]', reviewer: =SUM(A1),
  reference: ../x}
network:
  case: andes:kundur/kundur_full.xlsx
  accept_approximations: []
  import_relays: true
  load_model: impedance
  plants:
    a:
      bus: 7
      q_mvar: -30.0
      droop_pu: 0.04
      p_mw: 100.0
      control: fixed_pf
      tau_s: 0.2
      transformer: {x_pu: 0.12, r_pu: 0.0, tap: 0.87}
      collector_mvar: 0.0
    b:
      bus: 8
      q_mvar: -30.0
      droop_pu: 0.04
      p_mw: 100.0
      control: fixed_pf
      tau_s: 0.2
      transformer: {x_pu: 0.12, r_pu: 0.0, tap: 0.87}
      collector_mvar: 0.0
  shunts:
    reactor: {bus: 7, q_mvar: -100.0, in_service: true}
    small: {bus: 8, q_mvar: -5.0, in_service: true}
conditions:
  </svg><script>alert(2)</script>: {kind: shunt_disconnection, at_s: 0.0, shunt: small}
assessment: {window_s: 0.5, horizon: settled, epsilon: 0.05, reservation: 0.0, step_s: 0.01, tier: auto,
  validate_events: 1, build_up: true}
protected_outputs:
  <script>:
    v_trip_pu: [1.08, 1.09]
    t_delay_s: 0.05
    stages:
      '{{ 7*7 }}': {v_trip_pu: 1.2, t_delay_s: 0.0}
    reset_ratio: 1.0
    breaker_s: 0.0
    measurement: {side: collector, error_pu: 0.0, plant: a}
    trips: {kind: plant_trip, at_s: 0.0, plant: a, keep_absorption: false}
  =SUM(A1):
    v_trip_pu: 1.1
    t_delay_s: 0.05
    reset_ratio: 1.0
    breaker_s: 0.0
    zone: $x$
    measurement: {side: collector, error_pu: 0.0, plant: b}
    trips: {kind: plant_trip, at_s: 0.0, plant: b, keep_absorption: false}
  a_relay_whose_name_goes_on_and_on_WITHOUT_ANY_PLACE_TO_BREAK_IT_for_a_very_long_way:
    v_trip_pu: 1.1
    t_delay_s: 0.05
    reset_ratio: 1.0
    breaker_s: 0.0
    measurement: {side: reconstructed, tap: unknown, error_pu: 0.0, bus: 8}
    trips: {kind: load_disconnection, at_s: 0.0, bus: 8, fraction: 0.01}
events:
  '{{ 7*7 }}': {kind: shunt_disconnection, at_s: 0.0, shunt: reactor}
  ../x: {kind: plant_trip, at_s: 0.0, plant: a, keep_absorption: false}
  $x$: {kind: plant_trip, at_s: 0.0, plant: b, keep_absorption: false}
  =SUM(A1): {kind: load_disconnection, at_s: 0.0, bus: 7, fraction: 0.1}
  "\e[2J[red]|`x`": {kind: load_disconnection, at_s: 0.0, bus: 7, fraction: 0.01}
  items: {kind: load_disconnection, at_s: 0.0, bus: 7, fraction: 0.02}
  an_event_whose_name_goes_on_and_on_WITHOUT_ANY_PLACE_TO_BREAK_IT_for_a_very_long_way: {kind: load_disconnection,
    at_s: 0.0, bus: 7, fraction: 0.2}
controls:
  ../<b>x:
    kind: statcom
    cost: 1.0
    available: true
    timing: corrective
    response: {delay_s: 0.0, tau_s: 0.03}
    bus: 7
    max_mvar: 60.0
    direction: absorb
  '@idle':
    kind: inverter
    cost: 1.0
    available: true
    timing: corrective
    response: {delay_s: 0.0, tau_s: 0.1}
    plant: a
    max_mvar: 10.0
    direction: absorb
  bank: {kind: manual_shunt, cost: 1.0, available: true, timing: preventive, bus: 7, step_mvar: 20.0,
    steps: 1, direction: absorb}
mitigation: {goal: no_trip, v_floor_pu: 0.8, slack_cost: 1000000.0, preventive_per_event: false}
uncertainty: {q_absorption_scale: 1.0, response_time_scale: 1.0, model_error_pu: 0.0}
variants:
  <u>no controls: {controls: null}
timeline:
  duration_s: 2.0
  step_s: 0.02
  actions:
    <b>open: {kind: shunt_disconnection, at_s: 0.5, shunt: reactor}
  frequency_filter_s: 0.1
  record:
    source: <img src=x onerror=alert(3)> {{ 7*7 }}
    start_s: 100.0
    clock: </text></svg><script>alert(4)</script>
    trips:
      <script>:
        time_s: 100.5
        p_mw: 100.0
        v_kv: [230.0, 235.0]
        nominal_kv: 230.0
        calibrated: [time_s]
      =SUM(A1):
        time_s: 100.52
        p_mw: 100.0
        q_mvar: -30.0
        calibrated: []
      a_relay_whose_name_goes_on_and_on_WITHOUT_ANY_PLACE_TO_BREAK_IT_for_a_very_long_way:
        time_s: 101.0
        p_mw: -10.0
        v_pu: 1.0
        calibrated: []
    left_out: <u>nothing
    calibration: <u>everything
snapshots: {table: ../awkward.csv}
limits:
  <s>far</s>: {vary: assessment.validate_events, from: 1.0, to: 0.0}
review:
  withstand_pu: 1.3
  ride_through:
    name: <i>curve
    time_s: [0.1, 60.0]
    v_pu: [1.2, 1.1]
report: {}

# Every section of the report, under names that HTML, Jinja, TeX, spreadsheets, paths and
# terminals would take for code.
pvsa: 1
name: "<script>alert('name')</script>"
metadata:
  description: "{{ 7*7 }} & <img src=x onerror=alert(1)>"
  author: "[bold]$x$[/bold]"
  reviewer: "=SUM(A1)"
  reference: "../x"
network:
  case: andes:kundur/kundur_full.xlsx
  plants:
    a: {bus: 7, p_mw: 100, q_mvar: -30, transformer: {tap: 0.87}}
    b: {bus: 8, p_mw: 100, q_mvar: -30, transformer: {tap: 0.87}}
  shunts:
    reactor: {bus: 7, q_mvar: -100}
    small: {bus: 8, q_mvar: -5}
conditions:
  "</svg><script>alert(2)</script>": {kind: shunt_disconnection, shunt: small}
assessment: {window_s: 0.5, build_up: true, validate_events: 1}
protected_outputs:
  "<script>":
    measurement: {side: collector, plant: a}
    v_trip_pu: [1.08, 1.09]
    t_delay_s: 0.05
    stages: {"{{ 7*7 }}": {v_trip_pu: 1.2, t_delay_s: 0}}
    trips: {kind: plant_trip, plant: a}
  "=SUM(A1)":
    measurement: {side: collector, plant: b}
    v_trip_pu: 1.1
    t_delay_s: 0.05
    zone: "$x$"
    trips: {kind: plant_trip, plant: b}
  a_relay_whose_name_goes_on_and_on_WITHOUT_ANY_PLACE_TO_BREAK_IT_for_a_very_long_way:
    measurement: {side: reconstructed, bus: 8, tap: unknown}
    v_trip_pu: 1.1
    t_delay_s: 0.05
    trips: {kind: load_disconnection, bus: 8, fraction: 0.01}
events:
  "{{ 7*7 }}": {kind: shunt_disconnection, shunt: reactor}
  "../x": {kind: plant_trip, plant: a}
  "$x$": {kind: plant_trip, plant: b}
  "=SUM(A1)": {kind: load_disconnection, bus: 7, fraction: 0.1}
  "\e[2J[red]|`x`": {kind: load_disconnection, bus: 7, fraction: 0.01}
  items: {kind: load_disconnection, bus: 7, fraction: 0.02}
  an_event_whose_name_goes_on_and_on_WITHOUT_ANY_PLACE_TO_BREAK_IT_for_a_very_long_way:
    {kind: load_disconnection, bus: 7, fraction: 0.2}
controls:
  "../<b>x": {kind: statcom, bus: 7, max_mvar: 60, response: {tau_s: 0.03}}
  "@idle": {kind: inverter, plant: a, max_mvar: 10, response: {tau_s: 0.1}}
  bank: {kind: manual_shunt, bus: 7, step_mvar: 20, steps: 1, timing: preventive}
mitigation: {goal: no_trip, preventive_per_event: false}
review:
  withstand_pu: 1.3
  ride_through: {name: "<i>curve", time_s: [0.1, 60], v_pu: [1.2, 1.1]}
variants:
  "<u>no controls": {controls: null}
timeline:
  duration_s: 2
  actions:
    "<b>open": {kind: shunt_disconnection, shunt: reactor, at_s: 0.5}
  record:
    source: "<img src=x onerror=alert(3)> {{ 7*7 }}"
    clock: "</text></svg><script>alert(4)</script>"
    start_s: 100
    left_out: "<u>nothing"
    calibration: "<u>everything"
    trips:
      "<script>": {time_s: 100.5, p_mw: 100, v_kv: [230, 235], nominal_kv: 230, calibrated: [time_s]}
      "=SUM(A1)": {time_s: 100.52, p_mw: 100, q_mvar: -30}
      a_relay_whose_name_goes_on_and_on_WITHOUT_ANY_PLACE_TO_BREAK_IT_for_a_very_long_way:
        {time_s: 101, p_mw: -10, v_pu: 1}
limits:
  "<s>far</s>": {vary: assessment.validate_events, from: 1, to: 0}
snapshots: {table: awkward.csv}

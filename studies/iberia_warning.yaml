# How far may the replica's ramp go before everyday events turn risky? The ramp is taken as a
# condition, and the limit moves it. The timeline ramps by 9 MW a second, which turns MW into time.
extends: iberia_replica.yaml
name: iberia-warning
assessment: {build_up: false}
timeline: null

conditions:
  ramp: {kind: fixed_pf_ramp, plant: scheduled_solar, delta_p_mw: -80, duration_s: 0}

events:
  # These three are risky before the ramp starts.
  schedule_step: null
  badajoz_2_trip: null
  reactor_4041_out: null
  # These take less of a margin than those that are left.
  small_loads: null
  far_machines: null
  feeder_4042: null
  pump_4071: null
  line_4073_4192_out: null
  far_loads: {select: {top: 1}}

limits:
  deepest_ramp: {vary: conditions.ramp.delta_p_mw, from: -10, to: -120}

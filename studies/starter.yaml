# A first study: can a routine event push a solar plant's overvoltage relay over its threshold?
#   pvsa check study.yaml    models and margins
#   pvsa run study.yaml      verdicts, plans and the report
pvsa: 1
name: starter
metadata:
  description: Two solar plants and a shunt reactor on Kundur's two-area system.

network:
  case: andes:kundur/kundur_full.xlsx   # or your own file: grid.raw, with `dynamics: grid.dyr`
  plants:                               # each gets a transformer and a collector bus
    solar_a: {bus: 7, p_mw: 100, q_mvar: -30, transformer: {tap: 0.87}}
    solar_b: {bus: 8, p_mw: 100, q_mvar: -30, transformer: {tap: 0.87}}
  shunts:
    reactor_7: {bus: 7, q_mvar: -100}   # injection is positive, so a reactor is negative

assessment:
  horizon: settled                      # follow each event until the grid has settled
  epsilon: 0.05                         # the share of each margin that must stay unused

# No setting has a default. Give a number, an interval [low, high], or `unknown`.
protected_outputs:
  solar_a:
    measurement: {side: collector, plant: solar_a}
    v_trip_pu: [1.09, 1.10]
    t_delay_s: 0.1
    trips: {kind: plant_trip, plant: solar_a}
  solar_b:
    measurement: {side: collector, plant: solar_b}
    v_trip_pu: 1.10
    t_delay_s: 0.2
    trips: {kind: plant_trip, plant: solar_b}

events:
  reactor_out: {kind: shunt_disconnection, shunt: reactor_7}
  solar_a_trip: {kind: plant_trip, plant: solar_a}
  solar_b_ramp: {kind: fixed_pf_ramp, plant: solar_b, delta_p_mw: -50, duration_s: 0.5}

controls:                               # what a plan may use
  statcom_7: {kind: statcom, bus: 7, max_mvar: 150, response: {tau_s: 0.03}}

mitigation:
  goal: no_trip                         # a relay may pick up, if it resets before its delay ends

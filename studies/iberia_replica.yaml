# The Iberian blackout of 28 April 2025, on the day's clock and on a synthetic grid.
#
# The grid is ACTIVSg2000, a synthetic model of Texas by Birchfield and others (Texas A&M). Its
# south, area 4, plays the peninsula, and the rest plays the continent. No trip is scripted: every
# relay acts on what it measures. docs/replica.md explains the calibration and gives the results.
#
# Comments say where a number comes from:
#   published   the final report of ENTSO-E's Expert Panel (20 March 2026), by page
#   assumed     not taken from that report. So is every number that has no comment
#   calibrated  assumed, and then tuned until the run matched the report
pvsa: 1
name: iberia-replica
metadata:
  description: >-
    A replica of the Iberian overvoltage cascade on a synthetic 2000-bus grid (ACTIVSg2000, by
    Birchfield and others, Texas A&M), after Alalem Albustami and Taha. It is not a reconstruction
    of Spain. The eight sites have their published output, and Granada, Badajoz 2 and Seville their
    published relay settings. All else is assumed. The ramp, the taps, the shunts, the machines and
    the other relays were calibrated to the times, the order and the voltages of the day's trips, so
    a match on those is no prediction.

network:
  case: matpower:case_ACTIVSg2000
  dynamics: typical
  frequency_hz: 50
  load_model: {p: {current: 1}, q: {impedance: 1}}
  balanced_by: {areas: [5, 6, 7, 8]}
  typical:
    continent:                            # its wind and solar plants regulate voltage
      select: {areas: [1, 2, 3, 5, 6, 7, 8]}
      control: voltage
    # Calibrated. The sites have their true size on a grid far smaller than Iberia's, so its
    # machines are stiff, to keep each step of voltage near the day's, and slow to take it back.
    peninsula:
      select: {areas: [4]}
      machine:
        inertia_s: 4
        damping_pu: 3
        xd_transient_pu: 0.2
        xq_transient_pu: 0.4
        x_subtransient_pu: 0.15
        x_leakage_pu: 0.1
      exciter: {gain_pu: 100, lead_s: 3, lag_s: 25, field_max_pu: 2}
      governor: none
  limiters:                               # calibrated: they reach it as Badajoz trips
    underexcitation: {kind: uel, select: {areas: [4]}, q_min_pu: -0.08}

  # All run at a fixed power factor and absorb, so each lost MW also raises the voltage.
  plants:
    # Published in table 3-3: the MW, and the Mvar that the first five absorbed at their connection
    # points. `q_mvar` is at the inverters, and the transformer absorbs the rest.
    granada:                              # 165 Mvar. Calibrated tap: the relay trips at 1.045 pu
      {bus: 4146, p_mw: 355, q_mvar: -131, transformer: {tap: 0.918}}
    badajoz_1: {bus: 4039, p_mw: 582, q_mvar: -107}         # 165 Mvar
    badajoz_2: {bus: 4039, p_mw: 145, q_mvar: -23}          # 37 Mvar
    badajoz_1_line_2: {bus: 4039, p_mw: 118, q_mvar: -11}   # 22 Mvar
    seville: {bus: 4151, p_mw: 550, q_mvar: -137}           # 195 Mvar
    cadiz: {bus: 4073, p_mw: 127.5, q_mvar: -19}            # Mvar assumed
    malaga: {bus: 4041, p_mw: 154, q_mvar: -23}             # Mvar assumed
    cuenca: {bus: 4140, p_mw: 530, q_mvar: -78}             # Mvar assumed
    # Calibrated: it stands for all the solar plants that follow their schedule down.
    scheduled_solar: {bus: 4073, p_mw: 420, q_mvar: -200}
    # Published: eleven small trips, of 429 MW in all. Their places and equal sizes are assumed.
    # Calibrated taps: a lower one puts the plant further above the grid, and trips it sooner.
    small_01: {bus: 4040, p_mw: 39, q_mvar: -6, transformer: {tap: 0.945}}
    small_02: {bus: 4042, p_mw: 39, q_mvar: -6, transformer: {tap: 0.967}}
    small_03: {bus: 4066, p_mw: 39, q_mvar: -6, transformer: {tap: 0.985}}
    small_04: {bus: 4088, p_mw: 39, q_mvar: -6, transformer: {tap: 0.995}}
    small_05: {bus: 4103, p_mw: 39, q_mvar: -6, transformer: {tap: 0.965}}
    small_06: {bus: 4007, p_mw: 39, q_mvar: -6, transformer: {tap: 0.989}}
    small_07: {bus: 4079, p_mw: 39, q_mvar: -6, transformer: {tap: 0.991}}
    small_08: {bus: 4122, p_mw: 39, q_mvar: -6, transformer: {tap: 1.003}}
    small_09: {bus: 4003, p_mw: 39, q_mvar: -6, transformer: {tap: 0.977}}
    small_10: {bus: 4107, p_mw: 39, q_mvar: -6, transformer: {tap: 1.000}}
    small_11: {bus: 4157, p_mw: 39, q_mvar: -6, transformer: {tap: 0.995}}
  shunts:                                 # calibrated. The case is a summer peak
    peak_capacitor_4041: {bus: 4041, q_mvar: 340}
    capacitor_4140: {bus: 4140, q_mvar: 180}
    capacitor_4146: {bus: 4146, q_mvar: 215}
    capacitor_4151: {bus: 4151, q_mvar: 60}
    peak_capacitor_4151: {bus: 4151, q_mvar: 150}
    reactor_4039: {bus: 4039, q_mvar: -80, in_service: false}
    reactor_4041: {bus: 4041, q_mvar: -160, in_service: false}
    reactor_4146: {bus: 4146, q_mvar: -80}
  hvdc:                                   # exports a fixed power to the continent
    link: {bus: 4183, far_bus: 7274, p_mw: -1350, q_mvar: -150, rating_mva: 1700}

conditions:
  spring_midday:
    - {kind: load_scaling, factor: 0.605, select: {areas: [4]}}     # calibrated
    # Solar power has pushed two units off line, and the rest down to a quarter of their rating.
    - {kind: generator_trip, bus: 4026}
    - {kind: generator_trip, bus: 4030}
    - {kind: exchange_reduction, from_area: 4, to_area: 7, p_mw: 2950}
    # Two AC ties are left to the continent.
    - {kind: line_opening, from_bus: 4004, to_bus: 4014}
    - {kind: line_opening, from_bus: 4005, to_bus: 4022}
    - {kind: line_opening, from_bus: 4037, to_bus: 4099}
    - {kind: line_opening, from_bus: 4181, to_bus: 4182}
    # The usual measures against high voltage at light load.
    - {kind: line_opening, from_bus: 4039, to_bus: 4151, circuit: 2}
    - {kind: line_opening, from_bus: 4039, to_bus: 4151, circuit: 3}
    - {kind: shunt_disconnection, bus: 4103}
    - {kind: shunt_disconnection, shunt: peak_capacitor_4041}
    - {kind: shunt_disconnection, shunt: peak_capacitor_4151}
    - {kind: shunt_connection, shunt: reactor_4039}
    - {kind: shunt_connection, shunt: reactor_4041}
  # What the operators did against oscillations, before the timeline starts. Each also raises the
  # voltage.
  meshing:
    - {kind: line_energization, from_bus: 4039, to_bus: 4151, circuit: 2}
    - {kind: line_energization, from_bus: 4039, to_bus: 4151, circuit: 3}
  reactors_out:
    - {kind: shunt_disconnection, shunt: reactor_4039}
    - {kind: shunt_disconnection, shunt: reactor_4146}
  hvdc_change: {kind: hvdc_setpoint, hvdc: link, delta_p_mw: -100, delta_q_mvar: 50}
  export_reduction: {kind: exchange_reduction, from_area: 4, to_area: 7, p_mw: 200}

assessment: {window_s: 1.0, epsilon: 0.05, build_up: true, validate_events: 2}

# Thresholds are in pu of the real site's level. The synthetic buses have 230 kV, so a tap of 1
# carries their pu to a 400 kV connection point, where the rules apply.
protected_outputs:
  granada:                                # page 147: the 220 kV side of a shared transformer
    measurement: {side: collector, plant: granada, nominal_kv: 220}
    v_trip_pu: 1.10                       # published: 242 kV
    t_delay_s: 0                          # published
    grid_code: [es_po_1_4, es_ted_749]    # published
    connection_kv: 400
    trips: {kind: plant_trip, plant: granada}
  badajoz_1:
    measurement: {side: reconstructed, plant: badajoz_1, tap: 1, nominal_kv: 400}
    v_trip_pu: 1.089                      # assumed: that of Badajoz 2
    t_delay_s: 1.1                        # assumed, and calibrated: 0.4 s ahead of Badajoz 2
    connection_kv: 400
    trips: {kind: plant_trip, plant: badajoz_1}
  badajoz_2:                              # page 151
    measurement: {side: reconstructed, plant: badajoz_2, tap: 1, nominal_kv: 400}
    v_trip_pu: 1.089                      # published: 435.6 kV
    t_delay_s: 1.5                        # published
    stages:
      fast: {v_trip_pu: 1.139, t_delay_s: 0.2}    # published: 455.6 kV
    grid_code: es_ted_749                 # published
    connection_kv: 400
    trips: {kind: plant_trip, plant: badajoz_2}
  badajoz_1_line_2:
    measurement: {side: reconstructed, plant: badajoz_1_line_2, tap: 1, nominal_kv: 400}
    v_trip_pu: 1.10                       # assumed, and calibrated
    t_delay_s: 0.9                        # assumed, and calibrated
    reset_ratio: 0.95                     # assumed
    connection_kv: 400
    trips: {kind: plant_trip, plant: badajoz_1_line_2}
  seville:                                # pages 156 and 157
    measurement: {side: reconstructed, plant: seville, tap: 1, nominal_kv: 400}
    v_trip_pu: 1.09                       # published: 1.101 pu of a 396 kV voltage transformer
    t_delay_s: 1                          # published
    reset_ratio: 0.95                     # assumed: a common default, which the panel suspects
    grid_code: es_ted_749                 # published
    connection_kv: 400
    trips: {kind: plant_trip, plant: seville}
  cadiz:
    measurement: {side: direct, plant: cadiz}
    v_trip_pu: 1.097                      # assumed, and calibrated
    t_delay_s: 1.5                        # assumed, and calibrated
    reset_ratio: 0.95                     # assumed
    trips: {kind: plant_trip, plant: cadiz}
  malaga:
    measurement: {side: reconstructed, plant: malaga, tap: 1, nominal_kv: 400}
    v_trip_pu: 1.097                      # assumed, and calibrated
    t_delay_s: 1.6                        # assumed, and calibrated
    reset_ratio: 0.95                     # assumed
    connection_kv: 400
    trips: {kind: plant_trip, plant: malaga}
  cuenca:
    measurement: {side: reconstructed, plant: cuenca, tap: 1, nominal_kv: 400}
    v_trip_pu: 1.11                       # assumed, and calibrated
    t_delay_s: 1.7                        # assumed, and calibrated
    reset_ratio: 0.95                     # assumed
    connection_kv: 400
    trips: {kind: plant_trip, plant: cuenca}
  # Assumed. It stands for the generation that went after the panel's table ends.
  coastal_wind:
    measurement: {side: direct, bus: 4151}
    v_trip_pu: 1.095                      # assumed, and calibrated
    t_delay_s: 1.85                       # assumed, and calibrated
    reset_ratio: 0.95                     # assumed
    trips:
      - {kind: generator_trip, bus: 4050}
      - {kind: generator_trip, bus: 4105}
      - {kind: generator_trip, bus: 4142}
      - {kind: generator_trip, bus: 4153}
      - {kind: generator_trip, bus: 4166}
      - {kind: generator_trip, bus: 4183}
      - {kind: generator_trip, bus: 4194}

events:
  # The loss of Badajoz 1, Seville or Cuenca is left out. It is out of scale on this small grid.
  # The timeline's ramp up to Granada's trip, taken as one step of the schedule.
  schedule_step: {kind: fixed_pf_ramp, plant: scheduled_solar, delta_p_mw: -130, duration_s: 0.5}
  cloud: {kind: fixed_pf_ramp, plant: badajoz_1, delta_p_mw: -30, duration_s: 0.8}
  granada_trip: {kind: plant_trip, plant: granada}
  badajoz_2_trip: {kind: plant_trip, plant: badajoz_2}
  small_01_trip: {kind: plant_trip, plant: small_01}
  feeder_4042: {kind: load_disconnection, bus: 4042}
  pump_4071: {kind: pump_disconnection, bus: 4071}
  small_loads: {kind: family, each: load_disconnection, select: {areas: [4], max_mva: 15, top: 4}}
  far_loads: {kind: family, each: load_disconnection, select: {areas: [6, 7], top: 3}}
  far_machines: {kind: family, each: generator_trip, select: {areas: [7], max_mva: 300, top: 2}}
  rooftop_solar: {kind: embedded_generation_loss, bus: 4074, p_mw: 40}
  reactor_4041_out: {kind: shunt_disconnection, shunt: reactor_4041}
  line_4073_4192_out: {kind: line_opening, from_bus: 4073, to_bus: 4192}
  link_step: {kind: hvdc_setpoint, hvdc: link, delta_p_mw: -50, duration_s: 0.5}
  export_cut: {kind: exchange_reduction, from_area: 4, to_area: 7, p_mw: 50, duration_s: 0.5}

controls:
  statcom_4073: {kind: statcom, bus: 4073, max_mvar: 150, response: {tau_s: 0.05}}
  statcom_4146: {kind: statcom, bus: 4146, max_mvar: 150, response: {tau_s: 0.05}}
  # A dispatcher is too slow for these relays, but can switch these in advance.
  reactors_4146: {kind: manual_shunt, bus: 4146, step_mvar: 25, steps: 10, timing: preventive}

mitigation: {goal: no_trip, preventive_per_event: false}

timeline:
  duration_s: 47
  step_s: 0.05
  frequency_filter_s: 0.05
  actions:
    solar_ramp:                           # calibrated to the times of Granada and Badajoz 1
      {kind: fixed_pf_ramp, plant: scheduled_solar, delta_p_mw: -396, duration_s: 44}
  record:
    source: >-
      ENTSO-E Expert Panel, Grid Incident in Spain and Portugal on 28 April 2025: Final Report
      (20 March 2026), table 3-3.
    clock: seconds after 12:32:00 CEST
    start_s: 43.1                         # calibrated: it puts Granada's trip on the day's
    left_out: The panel's table leaves out eleven trips below 100 MW, of 429 MW in all.
    calibration: >-
      The MW and Mvar are inputs. The clock's start, Granada's tap, the ramp, the shunts and the
      machines were tuned to the times and voltages of the first two trips. The relays of Badajoz 2
      and Seville have their published settings, but their buses were tuned to pick them up in turn.
      The other five relays have assumed settings, chosen to give the day's order. So no match in
      this table is a prediction.
    trips:
      granada:
        {time_s: 57.220, p_mw: 355, q_mvar: -165, v_kv: 417.9, nominal_kv: 400,
         calibrated: &all [time_s, p_mw, q_mvar, v_kv]}
      badajoz_1:
        {time_s: 76.443, p_mw: 582, q_mvar: -165, v_kv: [432.6, 437.3], nominal_kv: 400,
         calibrated: *all}
      badajoz_2:
        {time_s: 76.820, p_mw: 145, q_mvar: -37, v_kv: 438.7, nominal_kv: 400, calibrated: *all}
      badajoz_1_line_2:
        {time_s: 77.520, p_mw: 118, q_mvar: -22, v_kv: 443, nominal_kv: 400, calibrated: *all}
      seville:
        {time_s: 77.780, p_mw: 550, q_mvar: -195, v_kv: 437.7, nominal_kv: 400, calibrated: *all}
      cadiz:
        {time_s: 78.680, p_mw: 127.5, v_kv: 248.2, nominal_kv: 220,
         calibrated: &all_given [time_s, p_mw, v_kv]}
      malaga: {time_s: 78.846, p_mw: 154, v_kv: 448.6, nominal_kv: 400, calibrated: *all_given}
      cuenca: {time_s: 78.951, p_mw: 530, v_kv: 448.6, nominal_kv: 400, calibrated: *all_given}
  schemes:                                # every setting here is assumed
    small_plants:
      kind: generator_protection
      each: plant
      select: {max_mva: 50}
      stages:
        overvoltage: {above_pu: 1.11, t_delay_s: 1}
    wind_farms:
      kind: generator_protection
      select: {areas: [4], fuels: [wind]}
      stages:
        overvoltage: {above_pu: 1.2, t_delay_s: 0.2}
        undervoltage: {below_pu: 0.85, t_delay_s: 0.2}
        underfrequency: {below_hz: 47.5, t_delay_s: 0.2}
    machines:
      kind: generator_protection
      select: {areas: [4], fuels: [ng, coal, hydro]}
      stages:
        overvoltage: {above_pu: 1.2, t_delay_s: 1}
        underfrequency: {below_hz: 46, t_delay_s: 0.2}
    capacitors:
      kind: automaton
      bus: 4088
      stages: {overvoltage: {above_pu: 1.25, t_delay_s: 0.05}}
      trips:
        - {kind: shunt_disconnection, bus: 4040}
        - {kind: shunt_disconnection, bus: 4066}
        - {kind: shunt_disconnection, bus: 4088}
        - {kind: shunt_disconnection, bus: 4122}
        - {kind: shunt_disconnection, shunt: capacitor_4140}
        - {kind: shunt_disconnection, shunt: capacitor_4146}
    pumps:
      kind: pump_disconnection
      select: {buses: [4071, 4193]}
      stages:
        first: {below_hz: 49.5, t_delay_s: 0.05, fraction: 0.4}
        second: {below_hz: 49.3, t_delay_s: 0.05, fraction: 0.6}
    demand:
      kind: demand_disconnection
      select: {areas: [4]}
      stages:
        first: {below_hz: 49.0, t_delay_s: 0.2, fraction: 0.1}
        second: {below_hz: 48.7, t_delay_s: 0.2, fraction: 0.1}
        third: {below_hz: 48.4, t_delay_s: 0.2, fraction: 0.1}
    ac_ties:
      kind: out_of_step
      from_bus: 4070
      to_bus: 6239
      angle_deg: 130                      # calibrated: the first pumps go before it
      t_delay_s: 0
      trips:
        - {kind: line_opening, from_bus: 4195, to_bus: 6239}
        - {kind: line_opening, from_bus: 4181, to_bus: 7274}
    dc_link:
      kind: hvdc_block
      hvdc: link
      stages:
        underfrequency: {below_hz: 47.5, t_delay_s: 1}
        undervoltage: {below_pu: 0.7, t_delay_s: 0.5}
    viability:
      kind: island_viability
      stages:
        underfrequency: {below_hz: 48, t_delay_s: 5}      # calibrated to the time of the blackout
        overvoltage: {above_pu: 1.4, t_delay_s: 0.1}

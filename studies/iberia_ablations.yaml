# What causes the replica's cascade, and what would have stopped it? Each variant takes one
# ingredient away, or adds one remedy, and runs its own screen, plans and timeline.
# docs/replica.md gives the results.
extends: iberia_replica.yaml
name: iberia-ablations
assessment: {build_up: false}

variants:
  no_actions:                             # no operator action and no ramp
    conditions: {meshing: null, reactors_out: null, hvdc_change: null, export_reduction: null}
    timeline: {actions: null}

  # About the tightest settings that the rules allow. Where the panel names no rule, that of the
  # newest plants is assumed.
  compliant_relays:
    review: {grid_code: es_ted_749}
    protected_outputs:
      granada: {v_trip_pu: 1.20, t_delay_s: 1}        # 1.10 pu on the grid's side of its tap
      badajoz_1: &at_400_kv {v_trip_pu: 1.101, t_delay_s: 1, reset_ratio: 1, stages: null}
      badajoz_1_line_2: *at_400_kv
      badajoz_2: *at_400_kv
      seville: *at_400_kv
      malaga: *at_400_kv
      cuenca: *at_400_kv
      cadiz: &at_220_kv {v_trip_pu: 1.151, t_delay_s: 1, reset_ratio: 1}
      coastal_wind: *at_220_kv
    timeline:
      schemes:
        small_plants: {stages: {overvoltage: {above_pu: 1.22}}}   # 1.15 pu over the lowest tap

  voltage_mode:
    network:
      plants: {
        granada: &regulates {control: voltage},
        badajoz_1: *regulates, badajoz_1_line_2: *regulates, badajoz_2: *regulates,
        seville: *regulates, cadiz: *regulates, malaga: *regulates, cuenca: *regulates,
        scheduled_solar: *regulates, small_01: *regulates, small_02: *regulates,
        small_03: *regulates, small_04: *regulates, small_05: *regulates, small_06: *regulates,
        small_07: *regulates, small_08: *regulates, small_09: *regulates, small_10: *regulates,
        small_11: *regulates}

  fast_shunts:                            # the two reactors that were switched out come back in
    controls:
      fast_reactor:
        {kind: automatic_shunt, bus: 4146, step_mvar: 80, cost: 0.1, response: {delay_s: 0.1}}
    timeline:
      schemes:
        reactor_4039:
          kind: automaton
          bus: 4039
          stages: &above_the_band {overvoltage: {above_pu: 1.05, t_delay_s: 0.04}}
          breaker_s: 0.06
          trips: {kind: shunt_connection, shunt: reactor_4039}
        reactor_4146:
          kind: automaton
          bus: 4146
          stages: *above_the_band
          breaker_s: 0.06
          trips: {kind: shunt_connection, shunt: reactor_4146}

  first_risky_state:                      # just after the reactors were switched out
    conditions: {hvdc_change: null, export_reduction: null}
    timeline: null

  preventive_plan:                        # the screen's own plan, carried out as the ramp starts
    timeline: {preventive_plan_at_s: 0.5}

  no_collector_protection:                # a threshold that no voltage reaches
    protected_outputs: {
      granada: &never {v_trip_pu: 2, stages: null},
      badajoz_1: *never, badajoz_1_line_2: *never, badajoz_2: *never, seville: *never,
      cadiz: *never, malaga: *never, cuenca: *never, coastal_wind: *never}
    timeline: {schemes: {small_plants: null}}

  delayed_protection:
    protected_outputs: {
      granada: &slow {t_delay_s: 3, stages: null},
      badajoz_1: *slow, badajoz_1_line_2: *slow, badajoz_2: *slow, seville: *slow,
      cadiz: *slow, malaga: *slow, cuenca: *slow, coastal_wind: *slow}

  absorption_kept:                        # a site's trip takes the MW away, and leaves the Mvar
    protected_outputs:
      granada: {trips: {kind: plant_trip, plant: granada, keep_absorption: true}}
      badajoz_1: {trips: {kind: plant_trip, plant: badajoz_1, keep_absorption: true}}
      badajoz_1_line_2: {trips: {kind: plant_trip, plant: badajoz_1_line_2, keep_absorption: true}}
      badajoz_2: {trips: {kind: plant_trip, plant: badajoz_2, keep_absorption: true}}
      seville: {trips: {kind: plant_trip, plant: seville, keep_absorption: true}}
      cadiz: {trips: {kind: plant_trip, plant: cadiz, keep_absorption: true}}
      malaga: {trips: {kind: plant_trip, plant: malaga, keep_absorption: true}}
      cuenca: {trips: {kind: plant_trip, plant: cuenca, keep_absorption: true}}
    events:
      granada_trip: {kind: plant_trip, plant: granada, keep_absorption: true}
      badajoz_2_trip: {kind: plant_trip, plant: badajoz_2, keep_absorption: true}
      small_01_trip: {kind: plant_trip, plant: small_01, keep_absorption: true}

  no_telemetry:                           # what is known changes, and the physics does not
    protected_outputs:
      granada: {measurement: {side: reconstructed, tap: unknown}}
    timeline: null

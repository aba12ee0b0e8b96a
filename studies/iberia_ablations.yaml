# What causes the replica's cascade? Each variant takes one ingredient away, or adds one remedy,
# and runs its own screen and timeline. Each takes about as long as the replica itself.
extends: iberia_replica.yaml
name: iberia-ablations
assessment: {build_up: false}

variants:
  no_actions:                             # no operator action and no ramp
    conditions: {meshing: null, reactors_out: null, hvdc_change: null, export_reduction: null}
    timeline: {conditions_at_s: null, actions: null}

  no_collector_protection:                # a threshold that no voltage reaches
    protected_outputs: {
      granada: &never {v_trip_pu: 2},
      badajoz_1: *never, badajoz_2: *never, site_01: *never, site_02: *never, site_03: *never,
      site_04: *never, site_05: *never, site_06: *never, site_07: *never, site_08: *never,
      site_09: *never, site_10: *never, site_11: *never, site_12: *never, site_13: *never}

  delayed_protection:
    protected_outputs: {
      granada: &slow {t_delay_s: 3},
      badajoz_1: *slow, badajoz_2: *slow, site_01: *slow, site_02: *slow, site_03: *slow,
      site_04: *slow, site_05: *slow, site_06: *slow, site_07: *slow, site_08: *slow,
      site_09: *slow, site_10: *slow, site_11: *slow, site_12: *slow, site_13: *slow}

  absorption_kept:                        # a trip takes the MW away, and leaves the Mvar
    protected_outputs:
      granada: {trips: {kind: plant_trip, plant: granada, keep_absorption: true}}
      badajoz_1: {trips: {kind: plant_trip, plant: badajoz_1, keep_absorption: true}}
      badajoz_2: {trips: {kind: plant_trip, plant: badajoz_2, keep_absorption: true}}
      site_01: {trips: {kind: plant_trip, plant: site_01, keep_absorption: true}}
      site_02: {trips: {kind: plant_trip, plant: site_02, keep_absorption: true}}
      site_03: {trips: {kind: plant_trip, plant: site_03, keep_absorption: true}}
      site_04: {trips: {kind: plant_trip, plant: site_04, keep_absorption: true}}
      site_05: {trips: {kind: plant_trip, plant: site_05, keep_absorption: true}}
      site_06: {trips: {kind: plant_trip, plant: site_06, keep_absorption: true}}
      site_07: {trips: {kind: plant_trip, plant: site_07, keep_absorption: true}}
      site_08: {trips: {kind: plant_trip, plant: site_08, keep_absorption: true}}
      site_09: {trips: {kind: plant_trip, plant: site_09, keep_absorption: true}}
      site_10: {trips: {kind: plant_trip, plant: site_10, keep_absorption: true}}
      site_11: {trips: {kind: plant_trip, plant: site_11, keep_absorption: true}}
      site_12: {trips: {kind: plant_trip, plant: site_12, keep_absorption: true}}
      site_13: {trips: {kind: plant_trip, plant: site_13, keep_absorption: true}}
    events:
      granada_trip: {kind: plant_trip, plant: granada, keep_absorption: true}
      badajoz_1_trip: {kind: plant_trip, plant: badajoz_1, keep_absorption: true}
      badajoz_2_trip: {kind: plant_trip, plant: badajoz_2, keep_absorption: true}
      site_01_trip: {kind: plant_trip, plant: site_01, keep_absorption: true}
      site_09_trip: {kind: plant_trip, plant: site_09, keep_absorption: true}

  voltage_mode:
    network:
      plants: {
        granada: &regulates {control: voltage},
        badajoz_1: *regulates, badajoz_2: *regulates, site_01: *regulates, site_02: *regulates,
        site_03: *regulates, site_04: *regulates, site_05: *regulates, site_06: *regulates,
        site_07: *regulates, site_08: *regulates, site_09: *regulates, site_10: *regulates,
        site_11: *regulates, site_12: *regulates, site_13: *regulates}

  fast_shunts:                            # a reactor that switches itself in
    network:
      shunts:
        fast_reactor: {bus: 4073, q_mvar: -300, in_service: false}
    controls:
      fast_reactors:
        {kind: automatic_shunt, bus: 4073, step_mvar: 100, steps: 3, response: {delay_s: 0.1}}
    timeline:
      schemes:
        fast_reactor:
          kind: automaton
          bus: 4073
          stages: {overvoltage: {above_pu: 1.06, t_delay_s: 0.04}}
          breaker_s: 0.06
          trips: {kind: shunt_connection, shunt: fast_reactor}

  no_telemetry:                           # what is known changes, and the physics does not
    protected_outputs:
      granada: {measurement: {side: reconstructed, tap: unknown}}
    timeline: null

  preventive_plan:                        # the screen's own plan, carried out before the ramp
    timeline: {preventive_plan_at_s: 12.5}

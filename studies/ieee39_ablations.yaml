# The ablations of Alalem Albustami and Taha on IEEE 39, for the screen alone. The benchmark's
# protected assets are loads, which have no voltage mode, so this study protects six solar plants.
pvsa: 1
name: ieee39-ablations
metadata:
  description: Which remedy weakens an overvoltage cascade on IEEE 39? The settings are invented.

network:
  case: andes:ieee39/ieee39_full.xlsx
  balanced_by: {}
  plants:                                 # the taps leave 0.02 to 0.045 pu of margin
    solar_4: {bus: 4, p_mw: 150, q_mvar: -50, transformer: {tap: 0.934}}
    solar_8: {bus: 8, p_mw: 150, q_mvar: -50, transformer: {tap: 0.943}}
    solar_15: {bus: 15, p_mw: 150, q_mvar: -50, transformer: {tap: 0.930}}
    solar_16: {bus: 16, p_mw: 150, q_mvar: -50, transformer: {tap: 0.945}}
    solar_26: {bus: 26, p_mw: 150, q_mvar: -50, transformer: {tap: 0.953}}
    solar_29: {bus: 29, p_mw: 150, q_mvar: -50, transformer: {tap: 0.966}}

protected_outputs:
  solar_4:
    measurement: {side: collector, plant: solar_4}
    v_trip_pu: 1.10
    t_delay_s: 0.1
    trips: {kind: plant_trip, plant: solar_4}
  solar_8:
    measurement: {side: collector, plant: solar_8}
    v_trip_pu: 1.10
    t_delay_s: 0.1
    trips: {kind: plant_trip, plant: solar_8}
  solar_15:
    measurement: {side: collector, plant: solar_15}
    v_trip_pu: 1.10
    t_delay_s: 0.1
    trips: {kind: plant_trip, plant: solar_15}
  solar_16:
    measurement: {side: collector, plant: solar_16}
    v_trip_pu: 1.10
    t_delay_s: 0.1
    trips: {kind: plant_trip, plant: solar_16}
  solar_26:
    measurement: {side: collector, plant: solar_26}
    v_trip_pu: 1.10
    t_delay_s: 0.1
    trips: {kind: plant_trip, plant: solar_26}
  solar_29:
    measurement: {side: collector, plant: solar_29}
    v_trip_pu: 1.10
    t_delay_s: 0.1
    trips: {kind: plant_trip, plant: solar_29}

events:
  shed_4: {kind: load_disconnection, bus: 4}

controls:
  statcom_4: {kind: statcom, bus: 4, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_8: {kind: statcom, bus: 8, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_15: {kind: statcom, bus: 15, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_16: {kind: statcom, bus: 16, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_26: {kind: statcom, bus: 26, max_mvar: 200, response: {tau_s: 0.05}}
  statcom_29: {kind: statcom, bus: 29, max_mvar: 200, response: {tau_s: 0.05}}

mitigation: {goal: no_trip}

variants:
  no_collector_protection:                # a threshold that no voltage reaches
    protected_outputs:
      solar_4: {v_trip_pu: 2}
      solar_8: {v_trip_pu: 2}
      solar_15: {v_trip_pu: 2}
      solar_16: {v_trip_pu: 2}
      solar_26: {v_trip_pu: 2}
      solar_29: {v_trip_pu: 2}
  delayed_protection:
    protected_outputs:
      solar_4: {t_delay_s: 0.5}
      solar_8: {t_delay_s: 0.5}
      solar_15: {t_delay_s: 0.5}
      solar_16: {t_delay_s: 0.5}
      solar_26: {t_delay_s: 0.5}
      solar_29: {t_delay_s: 0.5}
  absorption_kept:                        # a trip takes the MW away, and leaves the Mvar
    protected_outputs:
      solar_4: {trips: {kind: plant_trip, plant: solar_4, keep_absorption: true}}
      solar_8: {trips: {kind: plant_trip, plant: solar_8, keep_absorption: true}}
      solar_15: {trips: {kind: plant_trip, plant: solar_15, keep_absorption: true}}
      solar_16: {trips: {kind: plant_trip, plant: solar_16, keep_absorption: true}}
      solar_26: {trips: {kind: plant_trip, plant: solar_26, keep_absorption: true}}
      solar_29: {trips: {kind: plant_trip, plant: solar_29, keep_absorption: true}}
  voltage_mode:
    network:
      plants:
        solar_4: {control: voltage}
        solar_8: {control: voltage}
        solar_15: {control: voltage}
        solar_16: {control: voltage}
        solar_26: {control: voltage}
        solar_29: {control: voltage}
  fast_shunts:
    controls:
      reactors_4:
        kind: automatic_shunt
        bus: 4
        step_mvar: 50
        steps: 4
        response: {delay_s: 0.06}
        cost: 0.1
  no_telemetry:
    protected_outputs:
      solar_4: {measurement: {side: reconstructed, tap: unknown}}
      solar_8: {measurement: {side: reconstructed, tap: unknown}}
      solar_15: {measurement: {side: reconstructed, tap: unknown}}
      solar_16: {measurement: {side: reconstructed, tap: unknown}}
      solar_26: {measurement: {side: reconstructed, tap: unknown}}
      solar_29: {measurement: {side: reconstructed, tap: unknown}}
  window_only:                            # the paper's verdict, beside that until settled
    assessment: {horizon: window}

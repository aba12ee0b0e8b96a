"""A timeline beside its record, in summary.json."""

from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.results.plain import plain
from pvsa_spec.results.stored import Record
from pvsa_spec.spec.timeline import IncidentRecord, RecordedTrip
from pvsa_spec.timeline.record import SimulatedTrip, generation_lost, paired_trips
from pvsa_spec.timeline.run import Trace


def against_the_record(compiled: CompiledStudy, record: IncidentRecord, trace: Trace) -> Record:
    return {
        **record.model_dump(exclude={"trips"}),
        "comparison": [
            {
                "output": pair.output,
                "pairing": pair.pairing.value,
                "recorded": pair.recorded and _recorded(pair.recorded),
                "simulated": pair.simulated and _simulated(pair.simulated),
            }
            for pair in paired_trips(compiled, record, trace)
        ],
        "generation_lost": [
            {"time_s": _on_the_clock(time_s), "name": name, "p_mw": plain(p_mw)}
            for time_s, name, p_mw in generation_lost(compiled, record, trace)
        ],
    }


def _recorded(trip: RecordedTrip) -> Record:
    figures = {"p_mw": trip.p_mw, "q_mvar": trip.q_mvar, "v_pu": trip.voltage_pu}
    calibrated = sorted({"v_pu" if key == "v_kv" else key for key in trip.calibrated})
    return {
        "time_s": _on_the_clock(trip.time_s),
        **plain(figures | {"nominal_kv": trip.nominal_kv}),
        "calibrated": calibrated,
    }


def _simulated(trip: SimulatedTrip) -> Record:
    figures = {"p_mw": trip.power.real, "q_mvar": trip.power.imag}
    return {"time_s": _on_the_clock(trip.time_s), **plain(figures | vars(trip.voltage))}


def _on_the_clock(time_s: float) -> float:
    """Seven digits of the seconds since midnight would lose the milliseconds."""
    return round(time_s, 6) + 0.0

"""The LM1881's R_SET and input filter.

The datasheet gives R_SET as graphs. Its text quotes points on them and calls the first graph
linear, so each limit here is a straight line through zero and one quoted point.
"""

import math

from genlock_host.design import Result
from genlock_host.design.preferred import nearest
from genlock_host.errors import GenlockError
from genlock_host.quantity import OHM, SECOND, show

FILTER_R_OHM = 620.0
FILTER_CORNER_HZ = 500e3
NTSC_SUBCARRIER_HZ = 315e6 / 88
_TESTED_OHM = 680e3
_LEAKAGE_LIMIT_OHM = 2e6
_QUOTED_OHM = (500e3, 1e6)
_OUTLASTS_SYNC_OHM_S = 550e3 / 180e-6  # below this, V comes twice
_DEFAULT_IS_LATER_OHM_S = 680e3 / 64e-6  # below this, the default V comes before the real one
_INTEGRATOR_OHM_S = 1.35e6 / 30e-6  # above this, V never comes
_V_WIDTH_S_OHM = 230e-6 / _TESTED_OHM
_DEFAULT_DELAY_S_OHM = 65e-6 / _TESTED_OHM


def r_set(line_hz: float, v_lines: float, serrated: bool) -> Result:
    """`serrated`: vertical sync is cut every half line. Otherwise V starts when it ends."""
    sync_s = v_lines / line_hz
    if serrated:
        pulse_s = 0.5 / line_hz
        least_ohm = max(_OUTLASTS_SYNC_OHM_S * sync_s, _DEFAULT_IS_LATER_OHM_S * pulse_s)
    else:
        pulse_s = sync_s
        least_ohm = _DEFAULT_IS_LATER_OHM_S * pulse_s
    most_ohm = min(_INTEGRATOR_OHM_S * pulse_s, _LEAKAGE_LIMIT_OHM)
    part_ohm = nearest(math.sqrt(least_ohm * most_ohm), "E24")
    if least_ohm * 1.15 <= _TESTED_OHM <= most_ohm / 1.15:
        part_ohm = _TESTED_OHM
    if not least_ohm <= part_ohm <= most_ohm:
        raise GenlockError(
            f"no R_SET suits a vertical sync of {show(sync_s, SECOND)}: it needs at least "
            f"{show(least_ohm, OHM)} and at most {show(most_ohm, OHM)}; check --line and --v-lines"
        )
    notes = []
    if not _QUOTED_OHM[0] <= part_ohm <= _QUOTED_OHM[1]:
        notes.append("The datasheet's text quotes timings from 500 kΩ to 1 MΩ only. Check pin 3.")
    return {
        "r_set_min_ohm": least_ohm,
        "r_set_max_ohm": most_ohm,
        "parts": {"r_set_ohm": part_ohm},
        "with_parts": {
            "v_width_s": _V_WIDTH_S_OHM * part_ohm,
            "default_v_delay_s": _DEFAULT_DELAY_S_OHM * part_ohm,
        },
        "notes": notes,
    }


def filter_c_f(r_ohm: float = FILTER_R_OHM, corner_hz: float = FILTER_CORNER_HZ) -> float:
    return nearest(1 / (math.tau * r_ohm * corner_hz), "E24")


def separator(
    line_hz: float,
    v_lines: float,
    serrated: bool,
    filter_r_ohm: float = FILTER_R_OHM,
    corner_hz: float = FILTER_CORNER_HZ,
    subcarrier_hz: float = NTSC_SUBCARRIER_HZ,
) -> Result:
    """R_SET, and the low-pass filter that keeps chroma off the sync tips."""
    result = r_set(line_hz, v_lines, serrated)
    c_f = filter_c_f(filter_r_ohm, corner_hz)
    actual_hz = 1 / (math.tau * filter_r_ohm * c_f)
    result["parts"] |= {"filter_r_ohm": filter_r_ohm, "filter_c_f": c_f}
    result["with_parts"] |= {
        "corner_hz": actual_hz,
        "subcarrier_loss_db": 10 * math.log10(1 + (subcarrier_hz / actual_hz) ** 2),
    }
    if actual_hz < 25 * line_hz:
        result["notes"].append("The filter will round off sync at this line rate. Raise --corner.")
    return result

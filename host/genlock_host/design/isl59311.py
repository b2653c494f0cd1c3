"""The ISL59311's dissipation, junction temperature and cable termination."""

from genlock_host.design import Result
from genlock_host.design.preferred import nearest

MOST_QUIESCENT_A = 60e-3 + 12e-3  # VCCA and VCCD
CAT5_OHM = 100.0
_CHANNELS = 4
_INTERNAL_F = 80e-12
_HOTTEST_JUNCTION_C = 125.0
_COMMON_MODE_OHM = 110.0  # "a little over 100"


def termination(cable_ohm: float = CAT5_OHM) -> Result:
    return {
        "series_each_leg_ohm": nearest(cable_ohm / 2, "E96"),
        "across_far_end_ohm": nearest(cable_ohm, "E96"),
        "common_mode_ohm": _COMMON_MODE_OHM,
    }


def line_driver(
    *,
    frequency_hz: float,
    supply_v: float,
    quiescent_a: float,
    swing_v: float,
    load_f: float,
    ambient_c: float,
    theta_ja_c_w: float | None,
    cable_ohm: float,
) -> Result:
    # The sheet prints a product of the first two terms, which is not a power. It is their sum.
    switching_w = _CHANNELS * frequency_hz * (_INTERNAL_F * supply_v**2 + load_f * swing_v**2)
    power_w = supply_v * quiescent_a + switching_w
    junction_c = None if theta_ja_c_w is None else ambient_c + theta_ja_c_w * power_w
    notes = ["The datasheet's formula leaves out the current into the terminations."]
    if junction_c is None:
        notes.append("Give --theta-ja, from the datasheet's graphs, for the junction temperature.")
    elif junction_c > _HOTTEST_JUNCTION_C:
        notes.append("The junction is over its limit of 125 °C. Add copper or lower the ambient.")
    return {
        "power_w": power_w,
        "junction_c": junction_c,
        "theta_ja_max_c_w": (_HOTTEST_JUNCTION_C - ambient_c) / power_w,
        "parts": termination(cable_ohm),
        "notes": notes,
    }

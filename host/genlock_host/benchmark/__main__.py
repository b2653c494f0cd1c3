"""Prints the benchmark as a table, and then as JSON."""

import sys

from genlock_host.benchmark import baselines, firmware
from genlock_host.board import load_board
from genlock_host.cli.common import print_json, progress
from genlock_host.errors import GenlockError

# Key, what it is, unit, and the most that it may be (the least, if negative).
_ROWS = (
    ("relock_ms", "Cut from NTSC to PAL until LOCKED, worst of 10", "ms", 16),
    ("floor_ms", "- floor: an ideal controller, until in phase", "ms", None),
    ("recipe_ms", "- datasheet recipe, until in phase (it never resets)", "ms", None),
    ("coast_percent", "Missing edge until COAST", "% of a line", 2),
    (
        "clock_error_ratio",
        "Clock error after 8 missing lines, against the recipe",
        "x smaller",
        -20,
    ),
    ("clock_error_ppm", "- this firmware", "ppm", None),
    ("recipe_clock_error_ppm", "- datasheet recipe", "ppm", None),
    ("dropout_relock_ms", "First of 8 missing lines until LOCKED again", "ms", 20),
    ("rate_error_ppm", "Line-rate error after 100 ms", "ppm", 2),
    ("measuring_150_lines_lost", "Lines lost at 150 kHz through a collection", "lines", 0),
    ("locked_150_lines_lost", "- while locked there (hardware divider)", "lines", 0),
    ("locked_150_collection_ms", "- that collection", "ms", None),
    ("reducer_ratio", "Reducer cost per line, against bytecode", "x smaller", -20),
    ("viper_us", "- viper", "us", None),
    ("bytecode_us", "- bytecode", "us", None),
    ("cpu_percent", "CPU share, locked at 15.7 kHz", "%", 15),
    ("locked_150_cpu_percent", "CPU share, locked at 150 kHz (hardware divider)", "%", 35),
    ("measuring_150_cpu_percent", "CPU share, only measuring at 150 kHz", "%", 35),
    ("allocated_bytes", "Allocation in one second of lock", "bytes", 0),
    ("heap_kb", "Heap in use", "kB", 100),
    ("heap_with_commands_kb", "- once the commands have been loaded", "kB", None),
    ("power_up_s", "Power-up until LOCKED", "s", 0.7),
    ("frame_us", "Longest serial frame", "us", 50),
    ("head_switch_default_ns", "Head switch: error at the first picture line", "ns", None),
    ("head_switch_no_window_ns", "- window off", "ns", None),
    ("head_switch_window_ns", "- window from 8 lines before V to 3 after", "ns", None),
)


def main() -> None:
    board = load_board()
    with progress("measuring") as report:
        figures = firmware.measure(board, report)
    figures["floor_ms"] = baselines.in_phase_after_cut_ms(board, ideal=True)
    figures["recipe_ms"] = baselines.in_phase_after_cut_ms(board, ideal=False)
    figures["recipe_clock_error_ppm"] = baselines.recipe_clock_error_ppm(board)
    figures["clock_error_ratio"] = figures["recipe_clock_error_ppm"] / figures["clock_error_ppm"]
    figures["reducer_ratio"] = figures["bytecode_us"] / figures["viper_us"]

    print("| Measure | Result | Target |\n|---|---|---|")
    for key, label, unit, target in _ROWS:
        value, verdict = figures[key], ""
        if target is not None:
            met = value <= target if target >= 0 else value >= -target
            verdict = f"{abs(target)}: {'met' if met else 'MISSED'}"
        digits = 0 if value >= 100 or not value else 1 if value >= 10 else 2
        print(f"| {label} | {value:.{digits}f} {unit} | {verdict} |")
    print()
    print_json({key: round(value, 3) for key, value in figures.items()})


if __name__ == "__main__":
    try:
        main()
    except GenlockError as error:
        sys.exit(f"genlock: {error}")

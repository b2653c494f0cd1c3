"""`genlock analyze`: check a recording of sync before building anything."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from genlock_host.board import load_board
from genlock_host.captures import add_channel_options, open_from_args
from genlock_host.cli.common import Commands, add_command, print_json, progress
from genlock_host.errors import GenlockError


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "analyze", run, "measure the sync in a sigrok, VCD or CSV capture", board=True
    )
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the line period, as .png, .svg or .pdf"
    )
    add_channel_options(parser)


def run(args: argparse.Namespace) -> None:
    from genlock_host.analysis import analyze

    board = load_board(args.board)
    if args.plot:
        _check_plot_path(args.plot)
    plot = None
    with progress("Reading") as report:
        capture = open_from_args(args.file, args, lambda done: report(done / 2))
        if args.plot:
            from genlock_host.analysis.plot import PeriodPlot

            plot = PeriodPlot(capture.duration_ms)
        on_line = plot.add if plot else None
        result = analyze(capture, board, lambda done: report(0.5 + done / 2), on_line)
    if plot:
        plot.save(args.plot, _headline(result))
    if args.json:
        print_json(result)
    else:
        for label, text in _rows(result):
            print(f"{label:<10}{text}")


def _check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise GenlockError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise GenlockError(f"--plot {path}: there is no folder {path.parent}")


def _headline(timing: dict[str, Any]) -> str:
    return f"{timing['format'] or 'unknown format'}, {timing['line_hz']:.2f} Hz"


def _rows(result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if result["format"] is None:
        yield "Format", "unknown: counting lines takes three evenly spaced V pulses"
    else:
        offset = "not in the catalogue" if result["ppm"] is None else f"{result['ppm']:+.0f} ppm"
        others = f", or {', '.join(result['ambiguous'])}" if result["ambiguous"] else ""
        yield "Format", f"{result['format']} ({offset}){others}"
        scan = "interlaced" if result["interlaced"] else "progressive"
        yield "Frame", f"{result['lines']} lines, {scan}, {result['field_hz']:.3f} fields/s"
    yield "Line rate", f"{result['line_hz']:.2f} Hz, jitter {result['jitter_ns']} ns peak to peak"

    channels = result["channels"]
    kind = "tri-level" if result["tri_level"] else result["h_polarity"]
    level = f", {result['sync_mv']:.0f} mV" if result["sync_mv"] else ""
    source = channels.get("h") or f"{channels['csync']} (composite)"
    yield "H", f"{source}, {kind}{level}, {result['h_width_us']:.2f} us wide"
    if result["v_width_lines"] is None:
        yield "V", "no pulses"
    else:
        source = (
            f"{channels['v']}, {result['v_polarity']}" if "v" in channels else "in the composite"
        )
        yield "V", f"{source}, {result['v_width_lines']:g} lines wide"
    yield "Pulses", "{missing} missing, {early} early, {extra_v} extra V".format_map(result)
    yield "", "{glitches} glitches, {steps} phase steps, {outliers} outliers".format_map(result)

    label = "Timing"
    for stretch in result["stretches"]:
        text = f"{stretch['start_ms']:.0f} to {stretch['end_ms']:.0f} ms: {_headline(stretch)}"
        if stretch["odd_fields"]:
            lengths = " to ".join(f"{n:g}" for n in dict.fromkeys(stretch["odd_field_lines"]))
            text += f"; {stretch['odd_fields']} of its fields had {lengths} lines"
        yield label, text
        label = ""

    several = len(result["stretches"]) > 1
    messages = dict.fromkeys(
        f"{stretch['format'] or _headline(stretch)}: " * several + limit["message"]
        for stretch in result["stretches"]
        for limit in stretch["limits"]
    )
    for number, message in enumerate(messages or [f"none broken on {result['board']}"]):
        yield "" if number else "Limits", message

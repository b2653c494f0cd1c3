"""`genlock flash`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from genlock_host.board import REFERENCE, load_board
from genlock_host.build import RUNTIMES
from genlock_host.cli.common import Commands, add_command, print_json, progress
from genlock_host.cli.device_options import add_port_options
from genlock_host.errors import GenlockError


def register(commands: Commands) -> None:
    parser = add_command(commands, "flash", run, "put the firmware on a board and restart it")
    parser.add_argument("--board", help=f"a shipped name or a file (default: {REFERENCE})")
    parser.add_argument("--runtime", choices=RUNTIMES, help="default: micropython, unless --drive")
    parser.add_argument("--source", action="store_true", help="copy .py files, not compiled ones")
    parser.add_argument("--drive", type=Path, metavar="DIR", help="the CIRCUITPY drive")
    parser.add_argument(
        "--replace-entry",
        action="store_true",
        help="replace your own boot.py or code.py, and keep it as a .bak file",
    )
    add_port_options(parser)


def run(args: argparse.Namespace) -> None:
    from genlock_host.device.flash import Job, flash_circuitpython, flash_micropython

    if args.drive and args.runtime == "micropython":
        raise GenlockError("MicroPython has no drive: leave out --drive or --runtime")
    board = None if args.board is None else load_board(args.board)
    with progress("copying") as report:
        job = Job(board, args.source, args.replace_entry, args.port, args.timeout, report)
        if args.drive or args.runtime == "circuitpython":
            flashed = flash_circuitpython(job, args.drive)
        else:
            flashed = flash_micropython(job)
    files, status = flashed.files, flashed.status
    if args.json:
        print_json({"port": flashed.port, **asdict(files), "status": status})
        return
    print(
        f"{len(files.copied)} files copied and verified, {len(files.unchanged)} unchanged, "
        f"{len(files.removed)} removed"
    )
    for name in files.kept:
        print(f"your own {name} was left as it is")
    for name, backup in files.backups.items():
        print(f"the old {name} is now {backup}")
    print(
        f"{flashed.port} runs genlock {status['version']} for {status['board']} "
        f"on {status['runtime']}: {status['state']}"
    )

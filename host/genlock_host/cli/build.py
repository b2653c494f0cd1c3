"""`genlock build`."""

import argparse
from pathlib import Path

from genlock_host.board import load_board
from genlock_host.build import RUNTIMES, make_image, pio_budget, write_image
from genlock_host.cli.common import Commands, add_command, print_json


def register(commands: Commands) -> None:
    parser = add_command(commands, "build", run, "make the files that go on a board", board=True)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--runtime", choices=RUNTIMES, default=RUNTIMES[0])
    parser.add_argument("--source", action="store_true", help="ship .py files, not compiled ones")


def run(args: argparse.Namespace) -> None:
    board = load_board(args.board)
    image = make_image(board, args.runtime, args.source)
    write_image(image, args.out)
    size = sum(map(len, image.values()))
    if args.json:
        print_json({"files": sorted(image), "bytes": size, "pio": pio_budget(board)})
    else:
        print(f"{args.out}: {len(image)} files, {size} bytes, for {board.name} on {args.runtime}")

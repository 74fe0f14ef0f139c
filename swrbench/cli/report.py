"""`swrbench report`: a report from stored records."""

import argparse
import sys
from pathlib import Path

from swrbench.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folders", nargs="+", type=Path, metavar="DIR", help="folders written by bench; several are compared")
    add(
        "--out", type=Path, metavar="DIR", help="where the report goes (default, for one folder: that folder)"
    )
    add(
        "--prices",
        type=Path,
        metavar="FILE",
        help="a CSV table: machine, price per node-hour, optionally watts",
    )
    add("--deadline", metavar="SECONDS", help="with --prices: find the cheapest run that is this fast")
    add("--paper", action="store_true", help="also show the paper's published timings")


def run(arguments: argparse.Namespace) -> int:
    if arguments.out is None and len(arguments.folders) > 1:
        raise InputError("give --out DIR for a report on several folders")
    if arguments.deadline is not None and arguments.prices is None:
        raise InputError("--deadline needs --prices FILE")

    from swrbench.problem.parser import number
    from swrbench.report import write_report

    out = arguments.out or arguments.folders[0]
    deadline = None if arguments.deadline is None else number("--deadline", arguments.deadline, positive=True)
    command = ["swrbench", *arguments.words]
    options = {"prices": arguments.prices, "deadline": deadline, "paper": arguments.paper}
    print(write_report(arguments.folders, out, command=command, **options))
    print(f"wrote {out / 'report.html'}", file=sys.stderr)
    return 0

"""The command line. Exit status: 0 success, 1 a failed check or solve, 2 bad input.

Each command is a module with `configure(parser)` and `run(arguments) -> int`. Only the one asked for is
imported, and it imports NumPy and the rest inside `run`, so that `--help` answers at once.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from swrbench import __version__
from swrbench.errors import InputError, choose, unknown

COMMANDS = {
    "bench": "verify, time and scale the solvers, and write a report",
    "solve": "solve one problem",
    "report": "write a report from stored records",
    "verify": "check this installation",
    "paper": "rerun the paper's iteration tables",
    "doctor": "show what was found of MPI, PETSc and OpenCL",
}


class Parser(argparse.ArgumentParser):
    """Raises InputError where argparse would print its usage and exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        return _dispatch(words)
    except InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except MemoryError:
        return _fail("out of memory; use a coarser mesh, or more nodes", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)


def _dispatch(words: list[str]) -> int:
    if not words or words[0].startswith("-"):
        _overview().parse_args(words)
        raise InputError(f"give a command: {', '.join(COMMANDS)}")
    name = choose("command", words[0], COMMANDS)
    command = import_module(f"swrbench.cli.{name}")
    # No abbreviations: a flag added later must not break a script that shortened another.
    parser = Parser(prog=f"swrbench {name}", description=COMMANDS[name], allow_abbrev=False)
    command.configure(parser)
    arguments, extra = parser.parse_known_args(words[1:])
    if extra and extra[0].startswith("--"):
        flags = [flag for flag in parser.format_usage().replace("]", " ").split("[") if flag.startswith("--")]
        raise unknown("flag", extra[0].partition("=")[0], [flag.split()[0] for flag in flags])
    if extra:
        parser.error(f"unexpected argument {extra[0]}")
    arguments.words = [name, *words[1:]]  # to repeat the command under a launcher, or in a report
    return int(command.run(arguments))


def _overview() -> Parser:
    parser = Parser(
        prog="swrbench",
        usage="swrbench COMMAND [options]",
        description="Schwarz waveform relaxation for the 1D Schrödinger equation, verified and timed.",
        epilog="commands:\n" + "\n".join(f"  {name:8}{text}" for name, text in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"swrbench {__version__}")
    return parser


def _fail(message: str, status: int) -> int:
    print(f"swrbench: {message}", file=sys.stderr)
    return status

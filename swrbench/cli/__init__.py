"""The command line. Exit status: 0 success, 1 a failed check or solve, 2 bad input.

`flags.py` has each command's flags. Its module has `run(arguments) -> int`, and is imported only to be run.
"""

import codecs
import io
import os
import re
import sys
import time
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Any

from swrbench.cli.flags import COMMANDS, overview, parser_of
from swrbench.errors import InputError, choose, show, unknown

# For a terminal whose encoding lacks them.
_SPELLINGS = {
    "×": "x", "·": "*", "–": "-", "—": "-", "−": "-", "‘": "'", "’": "'", "“": '"', "”": '"', "≤": "<=", "≥": ">=",
    "≈": "~", "±": "+/-", "→": "->", "€": "EUR", "£": "GBP", "µ": "u", "²": "^2", "³": "^3", "⁻": "^-", "ö": "oe",
    "π": "pi", "ε": "eps", "Δ": "d", "∞": "inf",
}  # fmt: skip


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    _print_in_any_locale()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, warnings.showwarning)
            return _dispatch(words)
    except InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except UnicodeEncodeError as error:  # a file name or argument for the operating system
        return _fail(f"{show(error.object)} cannot be written in this locale; set LC_ALL=C.UTF-8", 2)
    except MemoryError:
        return _fail("out of memory; use a coarser mesh, or more nodes", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)


def _print_in_any_locale() -> None:
    codecs.register_error("swrbench.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="swrbench.spell")


def _spell(error: UnicodeError) -> tuple[str | bytes, int]:
    """The nearest ASCII to a character that cannot be printed, or failing that its escape."""
    assert isinstance(error, UnicodeEncodeError)
    character, after = error.object[error.start], error.start + 1
    if "\udc80" <= character <= "\udcff":  # a byte of a path or argument goes out as it came in
        return character.encode(errors="surrogateescape"), after
    near = _SPELLINGS.get(character) or unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return near or character.encode("ascii", "backslashreplace"), after


def _show_warning(usual: Callable[..., None], message: Warning | str, category: type, *place: Any) -> None:
    if category is UnicodeWarning:
        say(f"swrbench: warning: {message}")
    else:
        usual(message, category, *place)


def _dispatch(words: list[str]) -> int:
    if not words or words[0].startswith("-"):
        overview().parse_args(words)
        raise InputError(f"give a command: {', '.join(COMMANDS)}")
    name = choose("command", words[0], COMMANDS)
    parser = parser_of(name)
    arguments, extra = parser.parse_known_args(words[1:])
    if extra and extra[0].startswith("--"):
        raise unknown("flag", extra[0].partition("=")[0], re.findall(r"--[\w-]+", parser.format_usage()))
    if extra:
        parser.error(f"unexpected argument {extra[0]}")
    arguments.words = [name, *words[1:]]  # to repeat the command under a launcher, or in a report
    arguments.started = time.monotonic()  # before the imports, which count against a budget
    return int(import_module(f"swrbench.cli.{name}").run(arguments))


def say(text: str) -> None:
    """To the user, and not into the output that a program reads."""
    print(text, file=sys.stderr, flush=True)


def _fail(message: str, status: int) -> int:
    say(f"swrbench: {message}")
    return status

"""`swrbench commitment`: a commitment to fill in, from measurements where there are some."""

import argparse
from pathlib import Path

from swrbench.analysis.assessment import assess
from swrbench.analysis.rules import read_rules
from swrbench.errors import InputError
from swrbench.files import check_writable, write_text
from swrbench.report.forms import commitment_template


def run(arguments: argparse.Namespace) -> int:
    out, results = arguments.out, arguments.results
    if out and out.suffix.lower() != ".toml":
        raise InputError(f"--out {out}: a commitment's name must end in .toml")
    if out and out.exists():
        raise InputError(f"--out {out} exists, and may have been filled in; remove it or name another")
    rules, measured, evidence = read_rules(arguments.rules), None, ""
    if results:
        measured, home = assess([results], rules=rules), (out.parent if out else Path()).resolve()
        if results.resolve().is_relative_to(home):
            evidence = results.resolve().relative_to(home).as_posix()
    text = commitment_template(rules, measured, evidence)
    if out:
        check_writable(out)
        write_text(out, text)
    else:
        print(text, end="")
    return 0

"""`swrbench rules`: the rules for bidders, from the file by which they are judged."""

import argparse

from swrbench.analysis.rules import read_rules
from swrbench.errors import InputError
from swrbench.files import check_writable, write_text
from swrbench.report.forms import rules_for_bidders


def run(arguments: argparse.Namespace) -> int:
    text = rules_for_bidders(read_rules(arguments.rules), arguments.rules.name)
    if arguments.out is None:
        print(text, end="")
        return 0
    if arguments.out.resolve() == arguments.rules.resolve():
        raise InputError(f"--out {arguments.out} is the rules file itself; name another")
    check_writable(arguments.out)
    write_text(arguments.out, text)
    return 0

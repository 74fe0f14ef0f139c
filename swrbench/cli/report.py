"""`swrbench report`: a report from stored records."""

import argparse

from swrbench.analysis.assessment import assess
from swrbench.analysis.commitment import is_commitment
from swrbench.analysis.rules import read_rules
from swrbench.cli import say
from swrbench.errors import InputError
from swrbench.files import check_writable, write_text
from swrbench.launch.durations import seconds
from swrbench.problem.parser import share
from swrbench.records.submission import report_folder
from swrbench.report import publish
from swrbench.report.exports import as_json, as_junit


def run(arguments: argparse.Namespace) -> int:
    for_a_program = arguments.baseline or arguments.json or arguments.junit
    if arguments.require is not None and arguments.baseline is None:
        raise InputError("--require needs --baseline DIR, the results to be scored against")
    if arguments.out is None and len(arguments.folders) > 1 and not for_a_program:
        raise InputError("give --out DIR for a report on several folders")
    for flag, value in (("--deadline", arguments.deadline), ("--price-column", arguments.price_column)):
        if value is not None and arguments.prices is None:
            raise InputError(f"{flag} needs --prices FILE")

    rules = read_rules(arguments.rules) if arguments.rules else None
    required = None if arguments.require is None else share("--require", arguments.require)
    if rules and required is not None and rules.require not in (None, required):
        raise InputError(
            f"--require {arguments.require} contradicts {arguments.rules}, which has {rules.require:g}"
        )
    assessment = assess(
        arguments.folders,
        baseline=arguments.baseline,
        prices=arguments.prices,
        price_column=arguments.price_column,
        deadline=None if arguments.deadline is None else seconds("--deadline", arguments.deadline),
        rules=rules,
        required=required,
        rank=arguments.rank,
    )
    out = arguments.out
    if out is None and len(arguments.folders) == 1 and not is_commitment(arguments.folders[0]):
        out = report_folder(arguments.folders[0])
    if arguments.junit and arguments.junit.parent != out:
        check_writable(arguments.junit)
    text = publish(assessment, out, ["swrbench", *arguments.words], arguments.paper)
    if arguments.junit:
        write_text(arguments.junit, as_junit(assessment))
    print(as_json(assessment) if arguments.json else text)
    say(f"wrote {out / 'report.html'}" if out else "give --out DIR for the full report")
    return 1 if assessment.failures else 0

"""Plant cosmic-ray's mutants one at a time, and list those that no test notices. See docs/verification.md.

Starting pytest for each of thousands would take a day. So the tests run once, to see which reach each line.
Then each mutant is swapped into a fork of this process, which runs those tests, the nearest first.
"""

import argparse
import ast
import gc
import json
import os
import random
import resource
import signal
import sys
import tempfile
import time
import types
from collections import Counter, defaultdict
from importlib import import_module
from itertools import takewhile
from pathlib import Path

import coverage
import parso
import pytest
from _pytest.runner import runtestprotocol
from cosmic_ray.ast import ast_nodes
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

SOURCES = [
    "swrbench/analysis",
    "swrbench/checks",
    "swrbench/records/audit.py",
    "swrbench/records/disturbance.py",
    "swrbench/records/statistics.py",
]
TESTS = [
    "tests/analysis", "tests/checks", "tests/report", "tests/records", "tests/campaign/test_screen.py",
    "tests/ports/test_conformance.py", "verification/test_closed_forms.py",
]  # fmt: skip
IN_PROCESS = "not (lengthy or mpi or slurm or opencl or browser or libreoffice)"
# Of the eleven replacements that cosmic-ray has for an operator, the one that a programmer might have written.
OPERATORS = [
    *(f"ReplaceBinaryOperator_{pair}" for pair in ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "Pow_Mul")),
    *(f"ReplaceComparisonOperator_{pair}" for pair in ("Lt_LtE", "LtE_Lt", "Gt_GtE", "GtE_Gt", "Eq_NotEq", "NotEq_Eq")),
    "ReplaceUnaryOperator_Delete_Not", "ReplaceUnaryOperator_Delete_USub", "AddNot", "ReplaceAndWithOr",
    "ReplaceOrWithAnd", "ReplaceTrueWithFalse", "ReplaceFalseWithTrue", "NumberReplacer", "ZeroIterationForLoop",
]  # fmt: skip


def mutants(source):
    """The line and column of each, and the operator and occurrence that make it."""
    nodes = list(ast_nodes(parso.parse(source)))
    for name in OPERATORS:
        operator = get_operator(f"core/{name}")()
        places = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (line, column) in enumerate(places):
            if name != "NumberReplacer" or occurrence % 2 == 0:  # one more, and not also one less
                yield line, column, name, occurrence


def mutate(source, line, name, occurrence):
    """The mutated source, whose functions start on their old lines. None if it is no valid Python."""
    lines = mutate_code(source, get_operator(f"core/{name}")(), occurrence).splitlines()
    lines[line:line] = [""] * (len(source.splitlines()) - len(lines))
    try:
        compile(mutated := "\n".join(lines), "mutant", "exec")
    except SyntaxError:
        return None
    return mutated


def statement_at(tree, line):
    """The innermost statement in a function's body, or the constant's assignment. None for any other line."""
    for top in tree.body:
        if isinstance(top, ast.Assign) and top.lineno <= line <= top.end_lineno:
            return top
    bodies = (one for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) for one in node.body)
    found = [node for one in bodies for node in ast.walk(one) if isinstance(node, ast.stmt)]
    return max((n for n in found if n.lineno <= line <= n.end_lineno), key=lambda n: n.lineno, default=None)


def code_objects(code):
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield constant
            yield from code_objects(constant)


def plant(module, functions, mutated, line):
    tree = ast.parse(mutated)
    if (statement := statement_at(tree, line)) in tree.body:
        exec(compile(ast.Module([statement], []), module.__file__, "exec"), vars(module))
    codes = {
        (c.co_qualname, c.co_firstlineno): c for c in code_objects(compile(tree, module.__file__, "exec"))
    }
    for function in functions:
        function.__code__ = codes[function.__code__.co_qualname, function.__code__.co_firstlineno]


def fails(test):
    return any(report.failed for report in runtestprotocol(test, log=False, nextitem=None))


class Target:
    """One source file, and the lines of it that each test reaches."""

    def __init__(self, file, lines, cost, functions):
        self.file, self.lines, self.source = file, lines, file.read_text(encoding="utf-8")
        self.tree = ast.parse(self.source)
        self.module = import_module(".".join(file.with_suffix("").parts).removesuffix(".__init__"))
        self.functions = [one for one in functions if one.__code__.co_filename == self.module.__file__]
        self.cost, self.reached = cost, Counter(line for own in lines.values() for line in own)

    def key(self, line, column, name):
        """A mutant's name in the ledger. It outlasts edits to other lines, and tells equal lines apart."""
        *above, text = (one.strip() for one in self.source.splitlines()[:line])
        return f"{self.file} {name} {column} {above.count(text)} {text}"

    def tests_of(self, line):
        """First those that name a mutated constant; then the quick ones that reach rare lines nearby."""
        statement = statement_at(self.tree, line)
        if statement in self.tree.body:
            span = nearby = self.reached.keys()
            names = {node.id for node in ast.walk(statement.targets[0]) if isinstance(node, ast.Name)}
            naming = [test for test in self.lines if names.intersection(test.function.__code__.co_names)]
        else:
            naming = []
            span, nearby = range(statement.lineno, statement.end_lineno + 1), range(line - 3, line + 6)

        def nearness(test):
            return sum(1 / self.reached[n] for n in self.lines[test].intersection(nearby)) / self.cost[test]

        reaching = [test for test, own in self.lines.items() if not own.isdisjoint(span)]
        return list(dict.fromkeys(naming + sorted(reaching, key=nearness, reverse=True)))


class Mutation:
    """A pytest plugin that takes the place of its loop over the tests."""

    def __init__(self, files, seconds, minutes, ledger):
        self.files, self.seconds, self.ledger = files, seconds, ledger
        self.deadline = time.monotonic() + 60 * minutes

    def pytest_runtestloop(self, session):
        """In a seeded random order, so that a run that is stopped early has a fair sample."""
        killed = json.loads(self.ledger.read_text()) if self.ledger.exists() else {}
        planned = [
            (target, *place)
            for target in self.trace(session.items)
            for place in mutants(target.source)
            if statement_at(target.tree, place[0])
        ]
        random.Random(0).shuffle(planned)
        print(f"{len(planned)} mutants", flush=True)
        tally = Counter()
        for target, line, column, name, occurrence in planned:
            if time.monotonic() > self.deadline:
                break
            if not (mutated := mutate(target.source, line, name, occurrence)):
                continue
            text = mutated.splitlines()[line - 1].strip()
            key = target.key(line, column, name)
            killed[key] = killed.get(key) or self.kills(target, mutated, line)
            self.ledger.write_text(json.dumps(killed))
            tally[killed[key]] += 1
            if not killed[key]:
                print(f"survived {target.file}:{line}: {text}", flush=True)
        print(f"{tally[True]} of {tally.total()} mutants killed ({tally[True] / tally.total():.1%})")
        return True

    def trace(self, tests):
        tracer = coverage.Coverage(data_file=None, include=[str(file) for file in self.files])
        tracer.config.disable_warnings = ["no-data-collected"]
        lines, cost = defaultdict(dict), {}
        for test in tests:
            tracer.get_data().erase()
            started = time.process_time()
            with tracer.collect():
                if fails(test):
                    print(f"left out {test.nodeid}, which fails without a mutant", flush=True)
                    continue
            cost[test] = time.process_time() - started
            data = tracer.get_data()
            for file in self.files:
                lines[file][test] = set(data.lines(str(file.resolve())) or ())
        functions = [one for one in gc.get_objects() if type(one) is types.FunctionType]
        gc.freeze()
        return [Target(file, lines[file], cost, functions) for file in self.files]

    def kills(self, target, mutated, line):
        """Within `seconds` of CPU time. A test that the mutant hangs or crashes has failed."""
        if child := os.fork():
            return os.waitpid(child, 0)[1] != 0
        status = 0  # one that cannot be planted is listed as a survivor, to be looked at
        try:
            resource.setrlimit(resource.RLIMIT_CPU, (int(self.seconds) + 15,) * 2)
            signal.alarm(10 * int(self.seconds) + 60)
            resource.setrlimit(resource.RLIMIT_AS, (8 << 30,) * 2)
            tests = takewhile(self.in_time, target.tests_of(line))
            plant(target.module, target.functions, mutated, line)
            status = int(any(map(fails, tests)))
        finally:
            os._exit(status)

    def in_time(self, test):
        return time.process_time() < self.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", default=SOURCES, help="files or folders to mutate")
    parser.add_argument("--tests", nargs="+", default=TESTS, help="files or folders of tests")
    parser.add_argument("--seconds", type=float, default=60, help="of tests for each mutant")
    parser.add_argument("--minutes", type=float, default=1e6, help="after which no mutant is started")
    parser.add_argument(
        "--ledger", type=Path, required=True, help="what it lists as killed is not tried again"
    )
    arguments = parser.parse_args()
    files = [file for name in map(Path, arguments.sources) for file in sorted(name.rglob("*.py")) or [name]]
    os.environ["OMP_THREAD_LIMIT"] = "1"  # a fork would wait for ever for the threads of a port
    os.fsync = lambda descriptor: None  # the tests' files need not survive a crash
    words = ["-n0", "-qq", "-s", "--tb=no", "-m", IN_PROCESS, "-o", "tmp_path_retention_policy=none"]
    plugin = Mutation(files, arguments.seconds, arguments.minutes, arguments.ledger)
    with tempfile.TemporaryDirectory() as scratch:
        return pytest.main([*words, "--basetemp", scratch, *arguments.tests], plugins=[plugin])


if __name__ == "__main__":
    sys.exit(main())

import io
import itertools
import json

import pandas as pd
import pytest

import swrbench
from swrbench.cli import main
from swrbench.report import write_report
from swrbench.report.render import _environment
from tests.report.made_up import in_jobs, stored
from tests.report.pages import Page, Report


@pytest.fixture
def small():
    """A problem that solves in milliseconds, with a packet in the middle. Keywords replace its fields."""

    def make(**fields):
        base = {"domain": (-4, 4), "final_time": 0.1, "dt": 0.005, "dx": 0.02, "potential": "-x^2"}
        return swrbench.Problem(**base | {"initial": "exp(-x^2 + 3i*x)"} | fields)

    return make


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns (status, standard output, standard error)."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def no_charts(monkeypatch):
    """Drawing them is most of a report's time."""
    monkeypatch.setitem(_environment(True).filters, "draw", lambda chart: "")


@pytest.fixture
def scored(cli, tmp_path, no_charts, monkeypatch):
    """The exit status and the JSON of offers against a baseline, which are lists of records or paths.

    `rules` follows the edition and the size in a rules file.
    """
    made = itertools.count()
    monkeypatch.setattr("swrbench.cli.report.report_folder", lambda source: None)  # no page unless asked

    def run(baseline, *offers, words=(), rules=None):
        base, *folders = (
            stored(tmp_path / f"folder{next(made)}", one) if isinstance(one, list) else one
            for one in (baseline, *offers)
        )
        if rules is not None:
            (tmp_path / "rules.toml").write_text(f'edition = 1\nsize = "test"\n{rules}')
            words = [*words, "--rules", tmp_path / "rules.toml"]
        status, text, error = cli(
            "report", *folders, *(["--baseline", base] if base else []), "--json", *words
        )
        assert status < 2, error
        return status, json.loads(text)

    return run


@pytest.fixture
def report(tmp_path, request):
    """Makes the report of lists of records, one folder each. With `steady`, each record becomes four jobs."""

    def make(*folders, steady=False, charts=False, **options):
        if not charts:
            request.getfixturevalue("no_charts")
        folders = map(in_jobs, folders) if steady else folders
        paths = [stored(tmp_path / f"folder{k}", records) for k, records in enumerate(folders)]
        text = write_report(paths, tmp_path / "out", **options)
        html, markdown, table = (
            (tmp_path / "out" / name).read_text(encoding="utf-8")
            for name in ("report.html", "summary.md", "results.csv")
        )
        return Report(text, Page(html), markdown, pd.read_csv(io.StringIO(table)))

    return make

import io
from dataclasses import dataclass
from html.parser import HTMLParser

import pandas as pd
import pytest

from swrbench.report import write_report
from tests.report.made_up import stored


class Page(HTMLParser):
    """The tags of a page, and the visible text of each section by its id."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.sections, self._into = [], {}, None
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag in ("header", "section"):
            self._into = dict(attrs).get("id", "header")
            self.sections[self._into] = ""

    def handle_data(self, data):
        if self._into and data.strip():
            self.sections[self._into] += " ".join(data.split()) + " "


@dataclass
class Report:
    text: str
    page: Page
    markdown: str
    table: pd.DataFrame

    def __getitem__(self, section):
        return self.page.sections[section]


@pytest.fixture
def report(tmp_path):
    """Makes the report of lists of records, one folder each."""

    def make(*folders, **options):
        paths = [stored(tmp_path / f"folder{k}", records) for k, records in enumerate(folders)]
        text = write_report(paths, tmp_path / "out", **options)
        html, markdown, table = (
            (tmp_path / "out" / name).read_text(encoding="utf-8")
            for name in ("report.html", "summary.md", "results.csv")
        )
        return Report(text, Page(html), markdown, pd.read_csv(io.StringIO(table)))

    return make

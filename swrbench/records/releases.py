"""Telling the code of a release from code that someone has edited."""

from swrbench import __version__
from swrbench.records.format import Record
from swrbench.records.provenance import software

# What each release writes as `software.source`, and its version. The first two both called themselves 0.1.0.
RELEASES = {
    "dbf280640150bb39": "0.1.0",
    "51613ccc5ea50ced": "0.1.0",
    "5eceed309e4e2b7f": "0.3.0",
    "7d3c03dc7f895608": "0.3.1",
}


def is_edited(record: Record) -> bool:
    """Whether the code that solved, checked and timed is no release's. An unreleased version trusts its own."""
    source = record["software"].get("source")
    if __version__ not in RELEASES.values() and source == software()["source"]:
        return False
    return source not in RELEASES

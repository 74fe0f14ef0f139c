"""The check that fails a benchmark with a wrong answer. It is here because asv imports from this folder only."""

from collections.abc import Iterable

from swrbench.checks.check import Check


def require(checks: Iterable[Check]) -> None:
    """Raises if one fails: asv would take a NaN for a skip."""
    if failures := [str(check) for check in checks if not check.passed]:
        raise AssertionError(f"wrong answer: {'; '.join(failures)}")

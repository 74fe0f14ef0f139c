import pytest

import swrbench
from swrbench.cli import main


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

"""docs/tender.md, followed from the rules to an accepted and a rejected delivery."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from swrbench.campaign.plan import load_campaign
from tests.report.made_up import PORT, SCATTER, stored, workload

ROOT = Path(__file__).parents[1]


def stand_in(words):
    """The records that this `bench` might have made."""
    machine, out = (words[words.index(flag) + 1] for flag in ("--machine", "--out"))
    port = {"port": PORT["port"]} if "ported.toml" in words else {}
    records = []
    for run in load_campaign("tender-2", jobs=1).runs:
        settings = {"subdomains": run.settings.subdomains, "window": run.settings.window}
        records += workload(run.study, SCATTER, settings=settings, edition=2, machine=machine, **port)
    stored(Path(out), records)


@pytest.mark.mpi
@pytest.mark.parametrize("timed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_walk(cli, tmp_path, monkeypatch, no_charts, timed):
    monkeypatch.chdir(tmp_path)
    include = cli("doctor", "--include")[1].strip()
    build = ["cc", "-O3" if timed else "-O0", "-fopenmp", "-shared", "-fPIC", f"-I{include}"]
    subprocess.run([*build, ROOT / "examples/port/port.c", "-o", "libexample.so", "-lm"], check=True)
    manual = (ROOT / "docs/tender.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"`([\w.-]+)`:\n\n```(?:toml|csv)\n(.*?)```", manual, re.S):
        Path(name).write_text(text, encoding="utf-8")

    said = {}
    for line in "".join(re.findall(r"```sh\n(swrbench.*?)```", manual, re.S)).splitlines():
        words = shlex.split(line, comments=True)[1:]
        if words[0] == "bench" and not timed:
            status, _, error = cli(*words, "--dry-run")
            assert status == 0, (line, error)
            if "screen" not in words:
                stand_in(words)
            continue
        status, said[words[-1]], error = cli(*words)
        assert status == ("# exits with 1" in line), (line, said[words[-1]], error)

    assert "\nWithin the rules." in said["rules.toml"]
    # With real timings, whether an offer wins or ties is a matter of this machine's speed and noise.
    outcome = "" if timed else "scores highest "
    assert re.search(rf"\nBase code\. .* {outcome}as a whole system", said["panel"])
    assert re.search(r"\nPorted code\. Offer B scores .* as a whole system", said["panel"])
    assert "whole system per million €" in said["panel"]
    assert "\nAccepted." in said["acceptance"]
    assert "is rejected: it holds the bid's own records" in said["refused"]
    assert all(map(Path.exists, map(Path, ("rules-for-bidders.md", "draft.toml", "panel/scores.xlsx"))))

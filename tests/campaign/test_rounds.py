"""The order of a campaign's runs, and how many rounds it gets. Its runs here are made up, and so is the clock."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest

from swrbench.campaign import rounds
from swrbench.campaign.attempts import Attempts
from swrbench.campaign.folder import Folder
from swrbench.campaign.plan import load_campaign
from swrbench.launch.site import Launcher
from swrbench.records.planned import load_plan
from tests.campaign.support import SMALL, write

CAMPAIGN = f"""{SMALL}algorithm = "new"
[[study]]
name = "few"
subdomains = 2
[[study]]
name = "many"
subdomains = [3, 4, 5]
"""


def orders(campaign):
    return [[run.settings.subdomains for run in own] for own in campaign.rounds(campaign.runs)]


def test_each_round_has_every_run_in_an_order_that_the_seed_decides(tmp_path):
    campaign = load_campaign(write(tmp_path, CAMPAIGN), jobs=200)
    assert all(sorted(order) == [2, 3, 4, 5] for order in orders(campaign))
    # Each should be first in 50 of the rounds, give or take 6.
    assert all(30 < times < 70 for times in Counter(order[0] for order in orders(campaign)).values())
    assert orders(load_campaign(write(tmp_path, CAMPAIGN), jobs=5)) == orders(campaign)[:5]
    assert (
        orders(load_campaign(write(tmp_path, f"order_seed = 1\n{CAMPAIGN}"), jobs=5)) != orders(campaign)[:5]
    )


@pytest.fixture
def sitting(tmp_path, monkeypatch):
    """Runs rounds of four runs of 10 s, after 25 s of set-up. Gives each planned run's jobs, and what was said."""
    clock, records, attempts = SimpleNamespace(now=0.0), {}, Attempts(tmp_path)
    monkeypatch.setattr(rounds, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def run(jobs, scatter=0.0, precision=None, study=None, outcome="valid", **changes):
        def complete(campaign, part):
            for one in part.runs:
                if (slot := campaign.slot(one)) not in records:
                    seconds = [1 + (-1) ** one.job * scatter if one.study == "few" else 1]
                    made = {"id": "0", "configuration": slot[0], "outcome": outcome, "message": ""}
                    records[slot] = made | {"seconds": seconds}
                    attempts.begin(slot, "0")
                    attempts.end(slot, records[slot], 10.0)
                    clock.now += 10
            return [records[campaign.slot(one)] for one in part.runs]

        campaign, said = replace(load_campaign(write(tmp_path, CAMPAIGN), jobs=jobs), **changes), []
        options = {"study": study, "precision": precision, "folder": Folder(tmp_path), "say": said.append}
        planned = rounds.Rounds(campaign=campaign, started=clock.now, **options)
        clock.now += 25
        assert len(planned.run(complete)) == len(planned.chosen.runs)
        return [one["jobs"] for one in load_plan(tmp_path)["runs"]], " ".join(said)

    return run


@pytest.mark.parametrize(("budget", "jobs"), [(None, 5), (1, 2), (144, 2), (145, 3), (1000, 5)])
def test_a_budget_ends_between_rounds_and_the_plan_has_those_that_ran(sitting, budget, jobs):
    planned, said = sitting(5, budget=budget)
    assert planned == [jobs] * 4
    assert (f"no room for round {jobs + 1}" in said) == (jobs < 5)


def test_a_budget_cannot_drop_a_round_that_was_started(sitting):
    sitting(3)
    assert sitting(5, budget=1)[0] == [3] * 4


def test_a_scheduler_gets_all_planned_rounds_and_the_budget_ends_the_added_ones(sitting):
    queue = Launcher(kind="slurm", cores_per_node=4)
    assert sitting(4, scatter=0.2, precision=0.01, budget=1, launcher=queue)[0] == [4] * 4


def test_rounds_are_added_until_the_widest_interval_is_narrow(sitting):
    counts = [sitting(1, scatter=0.03, precision=wanted)[0] for wanted in (0.1, 0.05, 0.03)]
    assert all(len(set(planned)) == 1 for planned in counts)
    assert 2 < counts[0][0] < counts[1][0] < counts[2][0] < rounds.MOST_ROUNDS


def test_a_precision_that_cannot_be_had_ends_with_a_word(sitting):
    planned, said = sitting(1, scatter=0.3, precision=0.01, study="few")
    assert planned == [rounds.MOST_ROUNDS, 1, 1, 1]
    assert "not reached" in said


def test_no_round_is_added_after_a_wrong_answer(sitting):
    planned, said = sitting(2, scatter=0.3, precision=0.01, outcome="invalid")
    assert planned == [2] * 4
    assert "not every run is valid" in said


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--precision", "3", "write it as 3% or 0.03"),
        ("--precision", "-3%", "--precision"),
        ("--budget", "soon", "positive seconds"),
        ("--jobs", "0", "at least 1"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused(cli, tmp_path, flag, value, cause):
    status, _, said = cli("bench", write(tmp_path, CAMPAIGN), f"{flag}={value}", "--out", tmp_path / "out")
    assert (status, cause in said) == (2, True)
    assert not (tmp_path / "out").exists()


def test_each_rerun_has_its_reason(tmp_path):
    attempts, slot = Attempts(tmp_path), ("0" * 16, 1)

    def rerun(identifier, outcome=None):
        earlier = attempts.begin(slot, identifier)
        if outcome:
            attempts.end(
                slot, {"id": identifier, "outcome": outcome, "message": "why", "seconds": [2.0]}, 3.0
            )
        return [(one["outcome"], one["reason"]) for one in earlier]

    assert rerun("a") == []
    for identifier, outcome in (("a", "failed"), ("a", "invalid"), ("a", "valid"), ("b", "valid")):
        rerun(identifier, outcome)
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "b.json").write_text("{")
    assert rerun("b") == [
        ("interrupted", "it was interrupted"),
        ("failed", "it failed: why"),
        ("invalid", "its record was removed"),
        ("valid", "the hardware or the libraries changed"),
        ("valid", "its record was damaged or edited"),
    ]
    next((tmp_path / "attempts").iterdir()).write_text("[1]")
    assert rerun("b") == [("interrupted", "the account of its earlier attempts was damaged")]

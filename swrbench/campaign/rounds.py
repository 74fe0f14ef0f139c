"""How many rounds a campaign gets: those asked for, more for `--precision`, and fewer for a budget."""

import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from swrbench.campaign.folder import Folder
from swrbench.campaign.plan import Campaign
from swrbench.campaign.studies import MAX_RUNS
from swrbench.errors import count
from swrbench.records.format import Record
from swrbench.records.statistics import precision

_FEWEST_ROUNDS = 2  # under any budget, so that no figure rests on one process
MOST_ROUNDS = 32  # for a precision; by then the interval narrows too slowly to wait for

# Given a campaign and a part of it, it makes the part's missing records, and returns all that the part has.
Complete = Callable[[Campaign, Campaign], list[Record]]


@dataclass(kw_only=True)
class Rounds:
    """`campaign` ends as the folder's plan has it. Only its `study` is run, if one is named."""

    campaign: Campaign
    study: str | None
    precision: float | None
    folder: Folder
    say: Callable[[str], None]
    started: float = field(default_factory=time.monotonic)

    @property
    def chosen(self) -> Campaign:
        return self.campaign.study(self.study)

    def run(self, complete: Complete) -> list[Record]:
        """A round that has been started is always finished. A scheduler gets the planned ones together."""
        job, attempts = self.chosen.last_job, self.folder.attempts
        if self.campaign.budget and not self.campaign.launcher.batch:
            begun = [run.job for run in self.chosen.runs if attempts.started(self.campaign.slot(run))]
            job = max([min(job, _FEWEST_ROUNDS), *begun])
        while True:
            self.folder.plan(self.campaign)
            records = complete(self.campaign, self.chosen.up_to(job))
            if job == self.chosen.last_job and not self._wants_more(records):
                return records
            last_round = [self.campaign.slot(run) for run in self.chosen.runs if run.job == job]
            ending = time.monotonic() - self.started + sum(map(attempts.wall_seconds, last_round))
            if self.campaign.budget and ending > self.campaign.budget:
                self.say(f"the budget of {self.campaign.budget:g} s has no room for round {job + 1}")
                self._change_jobs(lambda jobs: min(jobs, job))  # noqa: B023 - used at once
                self.folder.plan(self.campaign)
                return records
            if job == self.chosen.last_job:
                self._change_jobs(lambda jobs: jobs + 1)
            job += 1

    def _change_jobs(self, change: Callable[[int], int]) -> None:
        changed = {configuration: change(jobs) for configuration, jobs in self.chosen.jobs().items()}
        self.campaign = self.campaign.with_jobs(self.campaign.jobs() | changed)

    def _wants_more(self, records: list[Record]) -> bool:
        chosen = self.chosen
        if not self.precision or len(records) < len(chosen.runs):
            return False
        if any(record["outcome"] != "valid" for record in records):
            self.say("no round is added for the precision, since not every run is valid")
            return False
        seconds = defaultdict(list)
        for record in records:
            seconds[record["configuration"]].append(statistics.median(record["seconds"]))
        widest, rounds = max(map(precision, seconds.values())), count(chosen.last_job, "round")
        if chosen.last_job > 1:
            self.say(f"after {rounds} the widest interval is ±{widest:.1%}; ±{self.precision:.1%} is wanted")
        if widest <= self.precision:
            return False
        if chosen.last_job >= MOST_ROUNDS or len(self.campaign.runs) + len(seconds) > MAX_RUNS:
            self.say(f"the precision was not reached in {rounds}; `swrbench doctor` names causes of noise")
            return False
        return True

"""A campaign's output folder, which several jobs may share.

plan.json      the runs that it is meant to hold
runs/          their records
superseded/    the records of configurations that the campaign no longer has
attempts/      every start of a run
as-run/        the files that asked for them
logs/          the output of what failed
work/          comparison solutions
.locks/        which job is doing what
"""

import hashlib
import shutil
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from swrbench.campaign.attempts import Attempts
from swrbench.campaign.locks import hold
from swrbench.campaign.plan import Campaign, Slot
from swrbench.errors import InputError, writing_to
from swrbench.files import check_writable, read_bytes, write_atomically
from swrbench.measure.configuration import Configuration
from swrbench.records.audit import judge_record
from swrbench.records.format import Record, load_record, load_records
from swrbench.records.planned import PlannedRun, load_plan, save_plan


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.runs, self.work = path, path / "runs", path.resolve() / "work"
        self.attempts = Attempts(path)
        self._superseded, self._locks = path / "superseded", path / ".locks"

    def create(self) -> None:
        try:
            self.runs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be used as the output folder ({error.strerror})") from None
        check_writable(self.path / "report.html")

    def keep(self, source: Path) -> None:
        """Copy a campaign or launcher file, under a name that each edit of it changes."""
        if not source.is_file() or source.resolve().parent == self.path.resolve() / "as-run":
            return
        content = read_bytes(source)
        copy = self.path / "as-run" / f"{source.stem[:100]}-{hashlib.sha256(content).hexdigest()[:8]}.toml"
        with writing_to(copy):
            copy.parent.mkdir(exist_ok=True)
            with write_atomically(copy) as file:
                file.write(content)

    def keep_log(self, name: str, log: str) -> str:
        """Words that point to the log, if it says anything and the disk has room for it."""
        path = self.path / "logs" / f"{name}.log"
        with suppress(OSError):
            if log.strip():
                path.parent.mkdir(exist_ok=True)
                path.write_text(log, encoding="utf-8")
                return f"; see logs/{path.name}"
        return ""

    def claim(self, name: str, *, wait: bool) -> AbstractContextManager[bool]:
        """Whether this job has `name` to itself."""
        return hold(self._locks, name, against=name, wait=wait)

    def in_use(self) -> AbstractContextManager[bool]:
        """Keep other jobs from clearing `work/`."""
        return hold(self._locks, "using", against="clearing", wait=True)

    def clear_work(self) -> None:
        """Remove our files from `work/`, unless a job is using them."""
        with hold(self._locks, "clearing", against="using", wait=False) as alone:
            if not alone:
                return
            # By name, since the output folder may be one that has a `work/` of the user's.
            for path in [*self.work.glob("solution-" + "?" * 16), *self.work.glob("step-" + "?" * 8)]:
                shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                self.work.rmdir()

    def unreadable(self) -> list[str]:
        """A line for each file in `runs/` that is not a record we can read."""
        return load_records(self.runs)[1] if self.runs.is_dir() else []

    def resumed(self, campaign: Campaign) -> Campaign:
        """With every job that was planned or recorded here before."""
        jobs = campaign.jobs()
        earlier = [_slot(record) for record in _load(self.runs)]
        with suppress(InputError):  # a damaged plan is made anew
            plan = load_plan(self.path)
            earlier += [(run["configuration"], run["jobs"]) for run in (plan["runs"] if plan else [])]
        for configuration, job in earlier:
            if configuration in jobs:
                jobs[configuration] = max(jobs[configuration], job)
        return campaign if jobs == campaign.jobs() else campaign.with_jobs(jobs)

    def plan(self, campaign: Campaign) -> None:
        jobs = campaign.jobs()
        planned = [
            PlannedRun(
                campaign=campaign.name,
                machine=campaign.machine,
                study=run.study,
                description=str(run),
                configuration=campaign.configuration(run),
                jobs=jobs[campaign.configuration(run)],
                node=run.node,
            )
            for run in campaign.runs
            if run.job == 1
        ]
        save_plan(self.path, planned)

    def missing(self, campaign: Campaign) -> list[Configuration]:
        """The runs without a verdict from any machine."""
        done = {slot for slot, record in self.current(campaign).items() if _has_verdict(record)}
        return [run for run in campaign.runs if campaign.slot(run) not in done]

    def finished(self, identifier: str) -> Record | None:
        """The record of that id, if it has a verdict."""
        with suppress(InputError):
            record = load_record(self.runs / f"{identifier}.json")
            return record if _has_verdict(record) else None
        return None

    def current(self, campaign: Campaign) -> dict[Slot, Record]:
        """The newest record of each of the campaign's runs, from any machine."""
        wanted = set(map(campaign.slot, campaign.runs))
        return {_slot(record): record for record in _load(self.runs) if _slot(record) in wanted}

    def restore(self, campaign: Campaign, identifiers: Collection[str] | None = None) -> None:
        """Bring back what an earlier edit of the campaign set aside: those ids, or else any machine's."""
        absent = set(map(campaign.slot, campaign.runs)) - set(self.current(campaign))
        for record in reversed(_load(self._superseded)):
            wanted = _slot(record) in absent if identifiers is None else record["id"] in identifiers
            if wanted:
                absent.discard(_slot(record))
                if not self.finished(record["id"]):
                    _move(record, self._superseded, self.runs)

    def set_aside(
        self, campaign: Campaign, machines: Collection[str], keep: Collection[str], say: Callable[[str], None]
    ) -> None:
        """Move away this campaign's records from these machines, but for the ids in `keep`."""
        stale = [
            record
            for record in _load(self.runs)
            if record["campaign"]["name"] == campaign.name
            and record["machine"]["name"] in machines
            and record["id"] not in keep
        ]
        for record in stale:
            _move(record, self.runs, self._superseded)
        if stale:
            say(f"moved {len(stale)} records of other configurations or software to {self._superseded}")


def _has_verdict(record: Record) -> bool:
    """A run that failed has none, nor has a record that contradicts itself. Both are run again."""
    judgement = judge_record(record)
    return judgement.outcome != "failed" and not judgement.contradictory


def _slot(record: Record) -> Slot:
    return record.get("configuration", ""), record.get("job", 1)


def _load(folder: Path) -> list[Record]:
    return load_records(folder)[0] if folder.is_dir() else []


def _move(record: Record, source: Path, target: Path) -> None:
    name = Path(f"{record['id']}.json").name
    target.mkdir(exist_ok=True)
    with suppress(FileNotFoundError):  # another job moved it first
        (source / name).replace(target / name)

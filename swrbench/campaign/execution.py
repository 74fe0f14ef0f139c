"""Carrying out a campaign's missing runs, one launch after another. This process never initialises MPI."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from swrbench.backends.opencl.devices import no_gpu_notice
from swrbench.campaign.folder import Folder
from swrbench.campaign.plan import Campaign
from swrbench.errors import InputError
from swrbench.launch.mpi import during
from swrbench.measure.comparison import comparison_for, in_words, is_stored, solution_name
from swrbench.measure.configuration import Configuration
from swrbench.measure.recording import begin_record
from swrbench.measure.steps import StepFailed, run_step
from swrbench.measure.worker import Prepared, Survey, Task
from swrbench.records.disturbance import find_disturbances
from swrbench.records.format import Record, save_record, sealed
from swrbench.records.provenance import digest, software

_PREPARE_SECONDS = 1800
_VERIFY_SECONDS = 600  # for a port
_HARDWARE = ("cpu", "architecture", "cores", "caches")


class Runner:
    """Surveys a compute node on construction, since a record's id depends on the machine.

    What is not timed runs on the node `home`, if one is named.
    """

    def __init__(
        self,
        campaign: Campaign,
        folder: Folder,
        command: Sequence[str],
        say: Callable[[str], None],
        home: str = "",
    ):
        self.campaign, self.folder, self.command, self.say = campaign, folder, list(command), say
        self.home = home
        on_cards = sorted({run.settings.backend for run in campaign.runs if run.on_cards and not run.port})
        self.survey: Survey = self._setup_step(
            {"step": "survey", "label": campaign.machine, "on_cards": on_cards}
        )
        if on_cards and (notice := no_gpu_notice(self.survey["devices"])):
            say(notice)
        self._libraries = software()["libraries"]
        self._prepared: Prepared = {"compiling": [], "acceptance": {}, "limits": {}}
        # By configuration: what it is compared with, and the seconds of compiling that no record has yet.
        self._comparisons: dict[str, Configuration] = {}
        self._compiling: dict[str, float] = {}
        self._unavailable: dict[str, StepFailed] = {}
        self._refused_ports: dict[str, StepFailed] = {}

    def identify(self, run: Configuration) -> str:
        """The id of its record."""
        hardware = [self.survey["machine"].get(key) for key in _HARDWARE]
        devices = self.survey["devices"] if run.on_cards else []
        optional = {"petsc4py": run.settings.krylov == "petsc", "pyopencl": run.on_cards}
        libraries = {name: version for name, version in self._libraries.items() if optional.get(name, True)}
        return digest([self.campaign.slot(run), hardware, devices, self.survey["mpi"], libraries])

    def complete(self, runs: Sequence[Configuration]) -> list[Record]:
        """A record for each of `runs`, made now unless the folder has one with a verdict."""
        records = {run: record for run in runs if (record := self.folder.finished(self.identify(run)))}
        missing = [run for run in runs if run not in records]
        if records and not self._comparisons:
            self.say(f"{len(records)} of {len(runs)} runs are already recorded in {self.folder.runs}")
        self.prepare(missing)
        rounds = self.campaign.rounds(runs)
        for wait in (False, True):  # first pass over what another job is doing; then see that it was done
            for own in rounds:
                for position, run in enumerate(own, 1):
                    if run not in records and (record := self._claim(run, position, len(own), wait)):
                        records[run] = record
        return [records[run] for run in runs]

    def complete_here(self, campaign: Campaign, part: Campaign) -> list[Record]:
        """`complete`, with no queue: `runs/` is first brought into line with the campaign and this machine."""
        ids = set(map(self.identify, campaign.runs))
        self.folder.restore(campaign, ids)
        self.folder.set_aside(campaign, [self.survey["machine"]["name"]], ids, self.say)
        return self.complete(part.runs)

    def _claim(self, run: Configuration, position: int, among: int, wait: bool) -> Record | None:
        """The run's record, unless another job is making it and we are not to wait."""
        place = f"[{position}/{among}]"
        if run.job > 1 or self.campaign.last_job > 1:
            place = f"round {run.job} {place}"
        with self.folder.claim(self.identify(run), wait=wait) as ours:
            if not ours:
                self.say(f"{place} is being run by another job")
                return None
            if record := self.folder.finished(self.identify(run)):
                return record
            self.say(f"{place} {run}")
            record = self.carry_out(run, position)
            self.say(f"    {_verdict(record)}")
            return record

    def _step_as(self, run: Configuration, task: Task) -> Any:
        return run_step(
            task | {"run": run.as_dict()},
            self.campaign.launcher,
            self.folder.work,
            self.say if run.node == self.home else lambda text: None,  # one node speaks for a screen
            time_limit=run.time_limit,
            ranks=run.ranks,
            threads=run.threads,
            gpu=run.on_cards,
            node=run.node,
        )

    def _setup_step(self, task: Task) -> Any:
        try:
            launcher, work = self.campaign.launcher, self.folder.work
            return run_step(task, launcher, work, self.say, time_limit=_PREPARE_SECONDS, node=self.home)
        except StepFailed as failure:
            if failure.bad_input:
                raise InputError(str(failure)) from None
            raise StepFailed(
                f"nothing was timed: {failure}{self.folder.keep_log('setup', failure.log)}"
            ) from None

    def prepare(self, runs: Sequence[Configuration]) -> None:
        """Compile for `runs` and verify their back ends, unless that has been done."""
        wanted = {self.campaign.on_any_node(run): replace(run, node=self.home) for run in runs}
        if wanted.keys() <= self._comparisons.keys():
            return
        self.say("compiling kernels, verifying the installation and measuring the machine's limits")
        memory = self.survey["machine"]["memory_bytes"]
        self._comparisons = {key: comparison_for(run, memory) for key, run in wanted.items()}
        untimed = {solution_name(other): other for other in self._comparisons.values()}
        ours = {key: run for key, run in wanted.items() if not run.port}
        warmed = [run.as_dict() for run in (*ours.values(), *untimed.values())]
        task: Task = {
            "step": "prepare",
            "runs": warmed,
            "backends": sorted({run.settings.backend for run in ours.values()}),
        }
        with self.folder.claim("prepare", wait=True):  # two jobs must not write one kernel cache at once
            self._prepared = self._setup_step(task)
        self._compiling = dict(zip(ours, self._prepared["compiling"], strict=False))
        for backend, checks in self._prepared["acceptance"].items():
            if failed := [check for check in checks if not check["passed"]]:
                detail = "; ".join("{name}: {value:.3g} exceeds {bound:.3g}".format(**one) for one in failed)
                raise StepFailed(
                    f"nothing was timed: the {backend} back end gives wrong answers here ({detail})"
                )
            self.say(f"    the {backend} back end passed {len(checks)} checks")
        for backend in sorted({run.settings.backend for run in runs if run.port}):
            self._verify_port(backend, [run for run in wanted.values() if run.settings.backend == backend])

    def _verify_port(self, backend: str, runs: list[Configuration]) -> None:
        """One that is wrong, crashes or hangs fails its own runs, and no others."""
        task: Task = {"step": "verify", "runs": [run.as_dict() for run in runs]}
        launcher, work, checks = self.campaign.launcher, self.folder.work, []
        try:
            with self.folder.claim("prepare", wait=True):
                checks = run_step(
                    task,
                    launcher,
                    work,
                    self.say,
                    time_limit=_VERIFY_SECONDS,
                    gpu=runs[0].on_cards,
                    node=self.home,
                )
        except StepFailed as failure:
            cause = f"{failure}{during(failure.log)}"
            self._refused_ports[backend] = StepFailed(f"the port failed verification: {cause}", failure.log)
        if failed := [check["name"] for check in checks if not check["passed"]]:
            self._refused_ports[backend] = StepFailed(f"the port failed verification: {failed[0]}")
        self._prepared["acceptance"][backend] = checks
        self.say(f"    {backend}: {self._refused_ports.get(backend, f'passed {len(checks)} checks')}")

    def carry_out(self, run: Configuration, position: int, gate: Path | None = None) -> Record:
        """Time a run that has been prepared for, and save its record. `position` is its place in its round."""
        slot, configuration = self.campaign.slot(run), self.campaign.on_any_node(run)
        record, launched = self._begin(run), time.monotonic()
        record["schedule"] = {"seed": self.campaign.order_seed, "position": position}
        record["earlier_attempts"] = self.folder.attempts.begin(slot, record["id"])
        record["compile_seconds"] = self._compiling.pop(configuration, 0.0)
        if run.node:
            record["node"] = run.node
        try:
            if refusal := self._refused_ports.get(run.settings.backend):
                raise refusal
            name = solution_name(run)
            wanted = run.ranks == 1 and name in map(solution_name, self._comparisons.values())
            compare = self.comparison(run)
            keep = self._solution(name) if wanted and not is_stored(Path(self._solution(name))) else None
            task: Task = {"step": "time", "record": record, "compare": compare, "keep": keep}
            if gate:
                task["gate"] = str(gate)
            launched = time.monotonic()
            record = self._step_as(run, task)
        except StepFailed as failure:
            record["message"] = f"{failure}{self.folder.keep_log(record['id'], failure.log)}"
            if finished := self.folder.finished(record["id"]):  # by a job that we could not lock out
                return finished
        save_record(record, self.folder.path)
        self.folder.attempts.end(slot, record, time.monotonic() - launched)
        return sealed(record)

    def _solution(self, name: str) -> str:
        return str(self.folder.work / f"solution-{name}")

    def comparison(self, run: Configuration) -> str:
        """The folder of a prepared run's comparison solution, which is made if need be, and tried only once."""
        other = self._comparisons[self.campaign.on_any_node(run)]
        name = solution_name(other)
        if is_stored(Path(self._solution(name))):
            return self._solution(name)
        with self.folder.claim(name, wait=True):
            if name not in self._unavailable and not is_stored(self.folder.work / f"solution-{name}"):
                self.say(f"    first, untimed: {in_words(other)}")
                try:
                    if error := self._step_as(other, {"step": "compare", "compare": self._solution(name)}):
                        raise StepFailed(error)
                except StepFailed as failure:
                    self._unavailable[name] = StepFailed(
                        f"no solution to compare with: {failure}", failure.log
                    )
        if name in self._unavailable:
            raise self._unavailable[name]
        return self._solution(name)

    def _begin(self, run: Configuration) -> Record:
        campaign = self.campaign
        return begin_record(
            run,
            self._comparisons[campaign.on_any_node(run)],
            identifier=self.identify(run),
            configuration=campaign.configuration(run),
            campaign={"name": campaign.name, "note": campaign.note, "command": self.command},
            nodes=campaign.nodes(run),
            launch=campaign.launcher.words(run.ranks, run.threads, run.on_cards, run.node),
            survey=self.survey,
            prepared=self._prepared,
        )


def _verdict(record: Record) -> str:
    if record["outcome"] != "valid":
        return f"{record['outcome'].upper()}: {record['message']}"
    seconds = record["seconds"]
    words = f"valid: {statistics.median(seconds):.3g} s"
    if len(seconds) > 1:
        words += f", the median of {len(seconds)}"
    if record["oversubscribed"]:
        words += ", oversubscribed"
    if found := find_disturbances([record])[record["id"]]:
        words += f"; disturbed: {found[0]}"
    return words

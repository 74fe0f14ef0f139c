"""The machines that one report is about: each with its runs, and the verdict on what it sent."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePath

from swrbench.analysis.commitment import Commitment, Promise, is_commitment, read_commitment
from swrbench.analysis.identities import System, Work
from swrbench.analysis.noise import merge_jobs
from swrbench.analysis.runs import Run, fastest, latest, read_run
from swrbench.analysis.screen import Screening, screening
from swrbench.analysis.verdict import Verdict, combine, judge_submission
from swrbench.analysis.wording import listing, plain
from swrbench.errors import InputError
from swrbench.grouping import group
from swrbench.records.disturbance import find_disturbances
from swrbench.records.submission import Submission, read_submissions

Contents = dict[Submission, list[Run]]


@dataclass(frozen=True, eq=False)
class Machine:
    """One row of a comparison, measured or committed.

    Attributes:
        runs: One for each record.
        timed: As in a Collection.
        screening: What `bench screen` found of its nodes.
        evidence: The measured machine that its commitment points to.
    """

    system: System
    runs: list[Run]
    timed: list[Run]
    verdict: Verdict
    folders: list[str]
    screening: Screening | None = None
    commitment: Commitment | None = None
    evidence: "Machine | None" = None

    @property
    def label(self) -> str:
        return self.system.label

    @property
    def promises(self) -> list[Promise]:
        return self.commitment.promises if self.commitment else []


@dataclass(frozen=True)
class Collection:
    """What a report is made from.

    Attributes:
        runs: One for each record, largest work first.
        valid: The valid runs but for a screen's, with the jobs of each configuration merged.
        offers: The machines, in the order given, but for `baseline`.
        notes: A line for each file or folder that was passed over, and is no fault.
    """

    runs: list[Run]
    valid: list[Run]
    offers: list[Machine]
    baseline: Machine | None
    notes: list[str]

    @property
    def machines(self) -> list[Machine]:
        return [*self.offers, self.baseline] if self.baseline else self.offers

    @cached_property
    def verdict(self) -> Verdict:
        """The worst of the machines', a committed baseline aside. With several, each line says whose it is."""
        whole = combine(m.verdict for m in self.machines if not (m is self.baseline and m.commitment))
        if len(self.machines) == 1:
            return whole
        reasons = self._whose((reason, m) for m in self.machines for reason in m.verdict.reasons)
        notes = self._whose((note, m) for m in self.machines for note in m.verdict.notes)
        return Verdict(whole.verdict, reasons, notes)

    @staticmethod
    def _whose(lines: Iterable[tuple[str, Machine]]) -> tuple[str, ...]:
        owners = group(lines, lambda pair: pair[0])
        return tuple(f"{listing(m.label for _, m in pairs)}: {line}" for line, pairs in owners.items())

    @cached_property
    def systems(self) -> list[System]:
        """Those that were measured."""
        return sorted({run.system for run in self.runs}, key=lambda system: system.label)

    @cached_property
    def cores(self) -> dict[str, int | None]:
        """Each machine's cores per node, by name; None where that is not stated, or its records disagree."""
        found = {}
        systems = [*self.systems, *(machine.system for machine in self.machines)]
        for name, namesakes in group(systems, lambda system: system.name).items():
            stated = {system.cores for system in namesakes if system.cores}
            found[name] = stated.pop() if len(stated) == 1 else None
        return found

    @cached_property
    def timed(self) -> list[Run]:
        """The valid runs that had a core for every thread."""
        return [run for run in self.valid if not run.oversubscribed]

    @cached_property
    def best_serial(self) -> dict[tuple[System, Work], Run]:
        serial = group((run for run in self.timed if run.serial), lambda run: (run.system, run.work))
        return {key: fastest(runs) for key, runs in serial.items()}

    def on_machine(self, run: Run, text: str) -> str:
        """`text`, after the run's machine if there are several."""
        return f"{run.system.label}: {text}" if len(self.machines) > 1 else text


def collect(paths: Sequence[Path], baseline: Path | None = None) -> Collection:
    """Read folders, archives and commitments. Raises InputError for one that has nothing that can be read.

    With a `baseline`, each submission is a machine of its own. Without, a machine may span several.
    An offer's base and ported results are always two machines.
    """
    given = list({_name(source): source for path in paths for source in _read(Path(path))}.values())
    reference = _read_baseline(Path(baseline), given) if baseline else None
    sources = [*given, reference] if reference else given
    submissions = [source for source in sources if isinstance(source, Submission)]
    measured = _Measured(_read_runs(submissions, apart=bool(reference)))
    committed = _committed([source for source in sources if isinstance(source, Commitment)])
    screens = _screens_of_a_delivery(given) if reference else []

    offers: list[Machine] = []
    for source in given:
        if isinstance(source, Commitment):
            offers.append(committed[source])
        elif not reference:
            offers += [
                one for one in measured.by_system(source) if one.system not in [m.system for m in offers]
            ]
        elif source not in screens:
            offers += measured.by_class(source, screens)
    if isinstance(reference, Submission):
        held_to: Machine | None = measured.machine(measured.contents[reference], [reference])
    else:
        held_to = committed[reference] if reference else None

    files = [file for one in submissions for file in one.skipped]
    notes = [*(note for one in submissions for note in one.notes), *(f for f in files if f.kind == "foreign")]
    offers = [_completed(one, offers) for one in offers]
    return Collection(measured.runs, measured.valid, offers, held_to, list(map(plain, notes)))


class _Measured:
    """The runs of all the submissions, to be divided into machines."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.runs = sorted({run for own in contents.values() for run in own}, key=_order)
        jobs = group((run for run in self.runs if run.time and not run.record.get("node")), _job_of)
        self.valid = sorted(map(merge_jobs, jobs.values()), key=_order)
        self.verdicts = {one: _judge(one, own) for one, own in contents.items()}

    def by_system(self, submission: Submission) -> Iterator[Machine]:
        for system, runs in group(self.contents[submission], lambda run: run.system).items():
            senders = [one for one, own in self.contents.items() if any(run.system == system for run in own)]
            yield self.machine(runs, senders)

    def by_class(self, submission: Submission, screens: list[Submission]) -> Iterator[Machine]:
        classes = group(self.contents[submission], lambda run: run.system.code_class)
        return (self.machine(classes[name], [submission], screens) for name in sorted(classes))

    def machine(self, runs: list[Run], sent: list[Submission], screens: Sequence[Submission] = ()) -> Machine:
        """Of the systems that made `runs`."""
        systems = {run.system for run in runs}
        own = [run for run in self.runs if run.system in systems]
        planned = [run for one in (*sent, *screens) if one.plan for run in one.plan["runs"]]
        return Machine(
            system=latest([run for run in own if run.system.code_class == "ported"] or own).system,
            runs=own,
            timed=[run for run in self.valid if run.system in systems and not run.oversubscribed],
            verdict=combine(self.verdicts[one] for one in sent),
            folders=[plain(one.name) for one in sent],
            screening=screening((run for one in (*sent, *screens) for run in self.contents[one]), planned),
        )


def _name(source: Submission | Commitment) -> str:
    return source.name if isinstance(source, Submission) else str(source.path)


def _read(path: Path) -> Sequence[Submission | Commitment]:
    if is_commitment(path):
        return [read_commitment(path)]
    submissions = read_submissions(path)
    for one in submissions:
        if not one.records:
            cause = plain(one.skipped[0]) if one.skipped else "give the --out folder of swrbench bench"
            raise InputError(f"{one.name}: no readable run record; {cause}")
    return submissions


def _read_baseline(path: Path, offers: list[Submission | Commitment]) -> Submission | Commitment:
    first, *others = _read(path)
    if others:
        found = listing(plain(_name(one)) for one in (first, *others))
        raise InputError(f"--baseline {path} holds several campaigns' folders ({found}); give one of them")
    if isinstance(first, Submission) and first.name in map(_name, offers):
        return replace(first, name=f"{first.name} as baseline")
    return first


def _screens_of_a_delivery(given: list[Submission | Commitment]) -> list[Submission]:
    """Folders that hold nothing but a screen belong to the one other folder that is given with them."""
    screens = [s for s in given if isinstance(s, Submission) and all(one.get("node") for one in s.records)]
    return screens if len(given) == len(screens) + 1 else []


def _read_runs(submissions: list[Submission], apart: bool) -> Contents:
    contents = {}
    for one in submissions:
        disturbances = find_disturbances(one.records)
        contents[one] = [read_run(record, disturbances[record["id"]]) for record in one.records]
    if apart:
        return _labelled({one: _without_copies({one: runs})[one] for one, runs in contents.items()}, apart)
    return _labelled(_without_copies(contents), apart)


def _committed(commitments: list[Commitment]) -> dict[Commitment, Machine]:
    """Those of one name are told apart by their files."""
    names = Counter(one.promises[0].system.name for one in commitments)
    machines = {}
    for commitment in commitments:
        system = commitment.promises[0].system
        if names[system.name] > 1:
            system = replace(system, label=f"{system.name} (committed, {plain(commitment.path)})")
        try:
            evidence, notes = _evidence(commitment, system), []
        except InputError as error:
            evidence, notes = None, [plain(f"Its evidence cannot be read: {error}.")]
        verdict = Verdict("committed", notes=tuple(notes))
        machines[commitment] = Machine(
            system, [], [], verdict, [plain(commitment.path)], None, commitment, evidence
        )
    return machines


def _evidence(commitment: Commitment, system: System) -> Machine | None:
    if not commitment.evidence:
        return None
    home = commitment.path.parent
    path = home / commitment.evidence.replace("\\", "/")
    if is_commitment(path) or not path.resolve().is_relative_to(home.resolve()):
        raise InputError(f"{commitment.evidence} is no folder or archive within the commitment's own folder")
    machines = collect([path]).offers
    return next((one for one in machines if one.system.code_class == system.code_class), machines[0])


def _completed(machine: Machine, offers: list[Machine]) -> Machine:
    """A workload that a submission's port left out has the base result in both classes."""
    ported = {run.workload for run in machine.timed}
    if machine.system.code_class == "base" or not any(ported):
        return machine
    same = [one for one in offers if (one.folders, one.system.name) == (machine.folders, machine.system.name)]
    borrowed = [run for one in same for run in one.timed if run.workload and run.workload not in ported]
    return replace(machine, timed=machine.timed + borrowed)


def _judge(submission: Submission, runs: list[Run]) -> Verdict:
    damaged = [str(file) for file in submission.skipped if file.kind != "foreign"]
    found = judge_submission(submission.records, submission.plan, damaged, [run.judgement for run in runs])
    return replace(found, reasons=tuple(map(plain, found.reasons)), notes=tuple(map(plain, found.notes)))


def _without_copies(contents: Contents) -> Contents:
    """A record that stands in two files is one measurement."""
    seen: dict[str, list[Run]] = {}

    def original(run: Run) -> Run:
        namesakes = seen.setdefault(run.record["id"], [])
        namesakes.append(run)
        return next(one for one in namesakes if one.record == run.record)

    return {one: list(map(original, runs)) for one, runs in contents.items()}


def _job_of(run: Run) -> Hashable:
    """The same for the jobs of one configuration. Another MPI library, device or node count is no repeat."""
    name = run.record.get("configuration")
    how = run.engine, run.nodes, run.cards, run.oversubscribed, run.record["software"]["mpi"]
    return (name, run.system, run.configuration, how) if name else run


def _labelled(contents: Contents, apart: bool) -> Contents:
    """Give each system a label of its own. Folders that repeat each other's runs are separate systems."""
    short = _shortened([plain(one.name) for one in contents])
    home: dict[Run, str] = {}
    for folder, runs in zip(short, contents.values(), strict=True):
        home = dict.fromkeys(runs, folder) | home
    repeated = group(home, lambda run: (run.system, run.workload or (run.configuration, run.engine)))
    split = {system for (system, _), runs in repeated.items() if len({home[run] for run in runs}) > 1}
    systems = {
        run: replace(run.system, folder=folder) if apart or run.system in split else run.system
        for run, folder in home.items()
    }
    labels = {}
    for name, namesakes in group(set(systems.values()), lambda system: system.name).items():
        classes = group(namesakes, lambda system: system.code_class)
        for code_class, same in classes.items():
            for system, words in _distinctions(same, apart).items():
                told = ", ".join([code_class, *words] if len(classes) > 1 else words)
                labels[system] = replace(system, label=f"{name} ({told})" if told else name)
    labelled = {run: replace(run, system=labels[system]) for run, system in systems.items()}
    return {one: [labelled[run] for run in runs] for one, runs in contents.items()}


def _distinctions(namesakes: list[System], apart: bool) -> dict[System, list[str]]:
    """For each, the details that they do not all share."""
    details = {s: [s.cpu, f"{s.cores} cores", s.software, s.folder] for s in namesakes}
    if apart and len({system.folder for system in namesakes}) == len(namesakes):
        details = {s: [s.folder] for s in namesakes}
    telling = [len(set(column)) > 1 for column in zip(*details.values(), strict=True)]
    return {
        system: [word for word, tells in zip(own, telling, strict=True) if tells and word]
        for system, own in details.items()
    }


def _shortened(folders: list[str]) -> list[str]:
    """The paths without the leading folders that they all share."""
    parts = [PurePath(folder).parts for folder in folders]
    while parts and all(len(own) > 1 and own[0] == parts[0][0] for own in parts):
        parts = [own[1:] for own in parts]
    return [str(PurePath(*own)) for own in parts]


def _order(run: Run) -> tuple[object, ...]:
    solver = run.method.algorithm != "reference", str(run.method), run.engine, run.subdomains, run.window or 0
    place = run.cores, run.ranks, run.job, run.created, run.record["id"]
    return -run.work.node_steps, run.work.name, run.system.label, *solver, *place

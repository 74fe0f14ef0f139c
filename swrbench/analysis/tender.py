"""Which of a machine's results count in a tender, and which rules it breaks."""

from collections.abc import Iterator, Sequence

from swrbench.analysis.commitment import Entry
from swrbench.analysis.machines import Machine
from swrbench.analysis.rules import Rules
from swrbench.analysis.runs import distinct, fastest
from swrbench.analysis.wording import listing
from swrbench.grouping import group
from swrbench.records.editions import EDITIONS, SIZES, Identity


def tender_of(machines: Sequence[Machine]) -> Rules | None:
    """The edition and size of which these machines have most results. None if they ran another campaign."""
    if not any(map(_is_tender, machines)):
        return None
    found: dict[tuple[int, str], set[tuple[Machine, str]]] = {}
    for machine in machines:
        for workload in _attempted(machine):
            solved = found.setdefault((workload.edition, workload.size), set())
            if entered(machine, workload):
                solved.add((machine, workload.name))
    return Rules(*max(found, key=lambda key: (len(found[key]), list(SIZES).index(key[1]), key[0])))


def _is_tender(machine: Machine) -> bool:
    """Whether it ran a tender, or was meant to. Another campaign may borrow a workload or two."""
    attempted = {(workload.edition, workload.name) for workload in _attempted(machine)}
    campaigns = {run.record["campaign"]["name"] for run in machine.runs if run.workload}
    return any(
        edition.campaign in campaigns or all((number, name) in attempted for name in edition.workloads)
        for number, edition in EDITIONS.items()
    )


def _attempted(machine: Machine) -> list[Identity]:
    entries: list[Entry] = [*machine.promises, *machine.runs]
    return list(dict.fromkeys(entry.workload for entry in entries if entry.workload))


def entered(machine: Machine, workload: Identity) -> list[Entry]:
    """The promise, or each setting's run, whether or not it counts."""
    runs = distinct(run for run in machine.timed if run.workload == workload)
    return [*(promise for promise in machine.promises if promise.workload == workload), *runs]


def counted(machine: Machine, workload: Identity, rules: Rules) -> list[Entry]:
    """The settings from which a score takes its best. One that breaks a rule stands only if all do."""
    sound = [entry for entry in entered(machine, workload) if not _objection(machine, entry)]
    return [entry for entry in sound if not _breach(entry, rules)] or sound


def _objection(machine: Machine, entry: Entry) -> str:
    for job in entry.jobs:
        if job.record.get("configuration") in machine.verdict.unfinished:
            return "a job is missing or gave no answer"
        if job.objection:
            return job.objection
    return ""


def _breach(entry: Entry, rules: Rules) -> str:
    return rules.breach_by_nodes(entry.nodes) or (rules.breach_by_jobs(len(entry.jobs)) if entry.jobs else "")


def why_not_counted(machine: Machine, workload: Identity) -> str:
    """For a workload of which nothing counts."""
    if entries := entered(machine, workload):
        return _objection(machine, entries[0])
    for run in machine.runs:
        if run.workload == workload:
            return "oversubscribed" if run.time else run.outcome
    for other in _attempted(machine):
        if other.name == workload.name:
            return (
                f"it has size {other.size}, edition {other.edition}, "
                f"and not size {workload.size}, edition {workload.edition}"
            )
    return "missing"


def breaches(machine: Machine, rules: Rules) -> Iterator[str]:
    """Each rule that it breaks, in the words of the rules file."""
    attempted = _attempted(machine)
    editions, sizes = [one.edition for one in attempted], [one.size for one in attempted]
    if attempted and rules.edition not in editions:
        yield f"edition = {rules.edition}, but it has edition {listing(editions)}"
    elif attempted and rules.size not in sizes:
        yield f'size = "{rules.size}", but it has size {listing(sizes)}'
    else:
        by_breach = group(rules.workloads, lambda workload: _workload_breach(machine, workload, rules))
        for breach, workloads in by_breach.items():
            if breach:
                yield f"{listing(one.name for one in workloads)}: {breach}"
    if breach := rules.breach_by_class(machine.system.code_class):
        yield breach
    if not machine.verdict.may_be_scored:
        yield f"results must be valid, but they are {machine.verdict.verdict}"


def _workload_breach(machine: Machine, workload: Identity, rules: Rules) -> str:
    if entries := counted(machine, workload, rules):
        return _breach(fastest(entries), rules)
    return f"every workload needs a usable time ({why_not_counted(machine, workload)})"

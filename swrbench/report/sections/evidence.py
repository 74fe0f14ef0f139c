"""What went wrong, what was checked, and what ran where."""

import math
import shlex
from collections.abc import Callable, Sequence

from swrbench import __version__
from swrbench.analysis.machines import Collection
from swrbench.analysis.runs import Run
from swrbench.analysis.wording import figures, first_few, listing, memory, percent, plain
from swrbench.checks.bounds import FIXED_BOUND
from swrbench.checks.check import Check
from swrbench.errors import count
from swrbench.grouping import group
from swrbench.records.audit import answer_bound
from swrbench.records.format import Record
from swrbench.records.ranks import bindings, rank_words
from swrbench.report.document import Block, Cell, Heading, Rows, Section, Table, Text

_MAX_LISTED = 8


def faults(collection: Collection) -> Section:
    refused = [run for run in collection.runs if not run.time]
    rows: Rows = [
        [
            Cell(run.title, collection.on_machine(run, f"{run.work}, {run.layout}, record {_id(run)}")),
            Cell(run.outcome, tone="bad" if run.outcome == "invalid" else "doubtful"),
            run.message,
        ]
        for run in refused
    ]
    blocks: list[Block] = [Table(["Run", "Outcome", "Cause"], "lll", rows)] if rows else []
    listed = {f"run {_id(run)} " for run in refused}
    absent = [line for line in collection.verdict.reasons if not any(name in line for name in listed)]
    blocks += [Text(line, "warning") for line in absent]
    blocks += [Text(line) for line in collection.notes]
    gist = "what is wrong, unverified, missing or skipped"
    return Section("Runs that count for nothing", gist, blocks, brief=True)


def _id(run: Run) -> str:
    return plain(run.record["id"])


def sharpness(runs: Sequence[Run]) -> str:
    """How closely the answers of these valid runs were checked, as a sentence."""
    bound = max(answer_bound(run.record) for run in runs)
    sentence = f"The answers agree with a second solution to {figures(bound, 2)} of its largest value"
    shares = [share for run in runs if (share := run.record.get("visible_share")) is not None]
    if len(shares) < len(runs):
        return f"{sentence}."
    if min(shares) == 1:
        return f"{sentence}, and the check can see every mesh node."
    least = "at least " if max(shares) > min(shares) else ""
    seen = f"the check can see {least}{_share(min(shares))} of the mesh nodes"
    return f"{sentence}; {seen}, as the solution is smaller than that at the others."


def _share(visible: float) -> str:
    """Rounded down, so that 100% means all."""
    return percent(math.floor(visible * 100 + 1e-9) / 100)


def _sharpness_table(collection: Collection) -> Table:
    rows: Rows = []
    for (work, bound), runs in group(collection.valid, lambda r: (r.work, answer_bound(r.record))).items():
        shares = [share for run in runs if (share := run.record.get("visible_share")) is not None]
        rows.append(
            [
                Cell(str(work), f"on {listing(run.backend for run in runs)}"),
                Cell(figures(bound, 2), flags=["widened"] if bound >= 2 * FIXED_BOUND else []),
                _share(min(shares)) if shares else "not recorded",
            ]
        )
    return Table(["Problem", "Bound", "Nodes that the check can see"], "lrr", rows)


def checks(collection: Collection) -> Section:
    rows: Rows = []
    for runs in group(collection.runs, lambda run: run.system).values():
        answers = [check for run in runs for check in run.checks]
        # Every record of a campaign carries the same acceptance checks.
        installation = list({str(check): check for run in runs for check in run.acceptance}.values())
        for title, made in (("Timed answers", answers), ("The installation, before timing", installation)):
            if made:
                rows.append(collection.on_machine(runs[0], title))
                rows += [_check_row(same) for same in group(made, lambda check: check.name).values()]
    references = listing(plain(run.record["compared_with"]) for run in collection.runs if run.checks)
    intro = Text(
        "Every repeat is checked outside the timed region. Shown is the value that came nearest its bound, "
        f"or passed it furthest. Distances are from {references}."
    )
    table = Table(["Check", "Worst value", "Its bound", "Passed"], "lrrr", rows)
    blocks: list[Block] = [intro, table] if rows else []
    if collection.valid:
        limits = Text(
            f"The bound is {figures(FIXED_BOUND, 1)} of the solution's largest value, unless a loose tol or a "
            "plain LU on a fine mesh widens it. Where the solution itself is under the bound, a wrong value "
            "of zero would pass. Each verdict is derived again from the record's evidence. That catches "
            "accidents and careless edits; only a rerun catches fraud."
        )
        blocks += [Heading("How sharp the checks are"), limits, _sharpness_table(collection)]
    return Section("Checks", "what each answer was held to, and how much of it a check can see", blocks)


def _check_row(same: list[Check]) -> list[str | Cell]:
    worst = max(same, key=lambda one: (not one.passed, one.value / one.bound if one.bound > 0 else one.value))
    tally = f"{sum(check.passed for check in same)} of {len(same)}"
    passed = Cell(tally, flags=[] if worst.passed else ["failed"])
    return [worst.name, figures(worst.value, 2), figures(worst.bound, 2), passed]


def _devices(record: Record) -> list[str]:
    device = record["device"]
    return ["{name} (type {type}; platform {platform}; driver {driver})".format_map(device)] if device else []


def _cards(record: Record) -> list[str]:
    places = dict.fromkeys(zip(rank_words(record, "card"), rank_words(record, "host"), strict=False))
    return [f"{card} on {host}" for card, host in places if card]


def _binding(record: Record) -> list[str]:
    sets = bindings(record)
    cpus = [cpu for own in sets for cpu in own]
    shared = len(cpus) > record["nodes"] * len(set(cpus))
    if len(sets) < 2:
        return []
    return ["ranks share CPUs" if shared else "each rank has its own CPUs"]


_FACTS: dict[str, Callable[[Record], Sequence[object]]] = {
    "Processor": lambda r: ["{cpu} ({architecture})".format_map(r["machine"])],
    "A node": lambda r: [f"{count(r['machine']['cores'], 'core')}, {memory(r['machine']['memory_bytes'])}"],
    "Caches": lambda r: [f"{level} {memory(size)}" for level, size in r["machine"]["caches"].items()],
    "OpenCL devices": _devices,
    "Cards": _cards,
    "Hosts": lambda r: r["machine"]["hosts"],
    "Rank binding": _binding,
    "Threads": lambda r: [f"{pool} {threads}" for pool, threads in r["machine"]["threads"].items()],
    "Environment": lambda r: ["; ".join(f"{key} {value}" for key, value in r.get("environment", {}).items())],
    "Port": lambda r: [f"{port['name']}, digest {port['digest']}"] if (port := r.get("port")) else [],
    "Jobs": lambda r: [r["machine"]["job_id"]],
    "Commit": lambda r: [r["software"]["commit"]],
    "Python": lambda r: [r["software"]["python"]],
    "Libraries": lambda r: [f"{name} {version}" for name, version in r["software"]["libraries"].items()],
    "MPI": lambda r: [r["software"]["mpi"]],
    "Campaign": lambda r: [r["campaign"]["name"]],
    "Note": lambda r: [r["campaign"]["note"]],
    "Measured by": lambda r: [shlex.join(r["campaign"]["command"])],
}


def provenance(collection: Collection, command: Sequence[str]) -> Section:
    rows: Rows = []
    for system, runs in group(collection.runs, lambda run: run.system).items():
        rows += [system.label, ["Software", system.software], ["Measured", f"{period(runs)} UTC"]]
        for name, read in _FACTS.items():
            values = list(dict.fromkeys(plain(value) for run in runs for value in read(run.record) if value))
            if values:
                rows.append([name, "; ".join(first_few(values, _MAX_LISTED))])
    return Section(
        "Provenance",
        "hardware, software and commands",
        [
            Table(["", ""], "ll", rows),
            Heading("To reproduce this report"),
            Text(plain(shlex.join(command)), "command"),
            Text(f"Written by swrbench {__version__} from {count(len(collection.runs), 'record')}."),
        ],
        brief=True,
    )


def period(runs: list[Run]) -> str:
    first, last = (pick(run.created for run in runs)[:10] for pick in (min, max))
    return first if first == last else f"{first} to {last}"

"""What may have moved the times: disturbed samples, repeated jobs, and what differs between the machines."""

from collections import Counter
from collections.abc import Iterator

from swrbench.analysis.assessment import Assessment
from swrbench.analysis.machines import Collection
from swrbench.analysis.runs import Run
from swrbench.analysis.wording import NONE, first_few, listing, plain, seconds
from swrbench.errors import count
from swrbench.grouping import group
from swrbench.records.format import Attempt
from swrbench.report.document import Block, Cell, Heading, Rows, Section, Table, Text

_MAX_NAMED = 3  # on the first page
_MAX_ROWS = 200


def gist(assessment: Assessment, shown: list[Run]) -> Iterator[str]:
    """For the first page."""
    collection = assessment.collection
    for runs in group(collection.valid, lambda run: run.system).values():
        if disturbed := [run for run in runs if run.disturbed_repeats]:
            samples = count(sum(run.timing.repeats for run in runs), "sample")
            among = ", some behind a headline time" if set(disturbed) & set(shown) else ""
            line = f"Disturbed: {sum(run.disturbed_repeats for run in runs)} of {samples}{among}"
            yield collection.on_machine(runs[0], f"{line}, for example as {_commonest_causes(disturbed)}.")
    for runs in group(filter(earlier_attempts, collection.runs), lambda run: run.system).values():
        jobs = [
            f"job {run.job} of {run.study} ({plain(earlier_attempts(run)[-1]['reason'])})" for run in runs
        ]
        yield collection.on_machine(runs[0], f"Repeated: {listing(first_few(jobs, _MAX_NAMED))}.")
    if facts := assessment.differences:
        two = len(collection.machines) == 2
        named = [f"{fact} ({' against '.join(own.values())})" if two else fact for fact, own in facts.items()]
        yield f"{'The two sides' if two else 'The machines'} differ in {listing(first_few(named, 2 * _MAX_NAMED))}."


def _commonest_causes(runs: list[Run]) -> str:
    found = [one for run in runs for job in run.jobs for one in job.disturbances]
    examples = {(one.sign, one.host): plain(one) for one in found}
    commonest = Counter((one.sign, one.host) for one in found).most_common(_MAX_NAMED - 1)
    return listing(examples[key] for key, _ in commonest)


def earlier_attempts(run: Run) -> list[Attempt]:
    return run.record.get("earlier_attempts", [])


def conditions(assessment: Assessment) -> Section:
    blocks = [*_disturbed(assessment.collection), *_repeated(assessment.collection)]
    if facts := assessment.differences:
        rows: Rows = [
            [fact, Cell(note="\n".join(f"{label}: {value}" for label, value in own.items()))]
            for fact, own in facts.items()
        ]
        intro = Text(
            "The fixed loop is the same short piece of work, timed beside every solve. Where it differs on equal "
            "hardware, the sittings differed in a way that no interval holds."
        )
        blocks += [Heading("What differs between the machines"), intro, Table(["", ""], "ll", rows)]
    return Section("Conditions", "disturbed samples, repeated jobs, and what differs", blocks, brief=True)


def _run_cell(collection: Collection, run: Run) -> Cell:
    return Cell(run.title, collection.on_machine(run, f"{run.work.name}, {run.layout}"))


def _disturbed(collection: Collection) -> list[Block]:
    rows: Rows = []
    for job in (job for run in collection.valid for job in run.jobs):
        for repeat, found in group(job.disturbances, lambda one: one.repeat).items():
            sample = Cell(seconds(job.record["seconds"][repeat]), f"job {job.job}, repeat {repeat + 1}")
            rows.append([_run_cell(collection, job), sample, "; ".join(map(plain, found))])
    if not rows:
        return []
    intro = "Each still counts in its time, and no verdict on an answer depends on it."
    if len(rows) > _MAX_ROWS:
        intro += f" These are the first {_MAX_ROWS} of {len(rows):,}; --json lists them all."
    return [
        Heading("Disturbed samples"),
        Text(intro),
        Table(["Run", "Sample", "Cause"], "lrl", rows[:_MAX_ROWS]),
    ]


def _repeated(collection: Collection) -> list[Block]:
    rows: Rows = [
        [
            _run_cell(collection, run),
            str(run.job),
            Cell(seconds(attempt["seconds"]), f"{attempt['outcome']}\n{plain(attempt['started'])[:16]}"),
            seconds(run.seconds) if run.time else NONE,
            plain(attempt["reason"]),
        ]
        for run in collection.runs
        for attempt in earlier_attempts(run)
    ]
    table = Table(["Run", "Job", "Earlier attempt", "Now", "Why it was repeated"], "lrrrl", rows)
    return [Heading("Repeated jobs"), table] if rows else []

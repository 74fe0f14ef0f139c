"""Machines and back ends side by side, on identical work only."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields

from swrbench.analysis.commitment import Entry
from swrbench.analysis.identities import CodeClass, Work
from swrbench.analysis.machines import Collection
from swrbench.analysis.noise import lead, log_time
from swrbench.analysis.runs import Run, best_run, latest
from swrbench.analysis.wording import listing, seconds, times
from swrbench.errors import count
from swrbench.grouping import group
from swrbench.report.document import (
    COLOURS,
    DOUBTS,
    Block,
    Cell,
    Heading,
    Rows,
    Section,
    Table,
    Text,
    time_cell,
)


def ranking(rivals: Mapping[str, Sequence[Entry]], weights: Sequence[float]) -> str:
    """Who of two or more is fastest on the same works, as a clause."""
    means = {name: math.exp(log_time(entries, weights).median) for name, entries in rivals.items()}
    names = first, second, *_ = sorted(means, key=means.__getitem__)
    result = lead([rivals[name] for name in names], weights)
    if result.doubt:
        return f"no winner can be named: {DOUBTS[result.doubt]}"
    if result.tied:
        return f"{listing(names[k] for k in (0, *result.tied))} tie: the difference is within the noise"
    gain = f"{times(means[second] / means[first])} as fast as {second}"
    if len(rivals[first]) > 1:
        return f"{first} is fastest: {gain}"
    return f"{first} is fastest, at {seconds(means[first])}: {gain}, at {seconds(means[second])}"


def race(runs: list[Run]) -> Iterator[tuple[Run, list[Cell]]]:
    """Runs of one work, quickest first, each with its time, a bar, and its place against the first."""
    runs = sorted(runs, key=lambda run: run.seconds)
    if len(runs) == 1:
        yield runs[0], [time_cell(runs[0]), Cell(), Cell()]
        return
    result, best, longest = lead([[run] for run in runs]), runs[0].seconds, runs[-1].seconds
    places = {0: "lowest, but flagged" if result.doubt else "fastest"}
    if result.tied and not result.doubt:
        places = dict.fromkeys((0, *result.tied), "tie")
    for k, run in enumerate(runs):
        time, leads = run.seconds, k in places and not result.doubt
        bar = Cell(bar=[(time / longest, COLOURS[0 if leads else 5], seconds(time))])
        place = Cell(places.get(k, f"{times(time / best)} as long"), strong=leads)
        yield run, [time_cell(run, strong=leads), bar, place]


def other_code(runs: Sequence[Run]) -> list[str]:
    """The flag for a comparison whose runs were not all timed by the same code."""
    return ["different code"] if len({run.system.source for run in runs}) > 1 else []


def work_in_class(work: Work, code_class: CodeClass) -> str:
    return f"{work}, ported code" if code_class == "ported" else str(work)


def side_by_side(collection: Collection) -> Section:
    blocks: list[Block] = []
    best: Rows = []
    alike: Rows = []
    for (work, code_class), runs in group(collection.timed, lambda r: (r.work, r.system.code_class)).items():
        rivals = [best_run(own) for own in group(runs, lambda run: run.system).values()]
        if len(rivals) > 1:
            best.append(work_in_class(work, code_class))
            for run, cells in race(rivals):
                best.append(
                    [Cell(run.system.label, f"{run.title}, {run.layout}", other_code(rivals)), *cells]
                )
        for same in group(runs, lambda run: (run.solver, run.ranks, run.threads)).values():
            rivals = [latest(own) for own in group(same, lambda run: (run.system, run.engine)).values()]
            if len(rivals) > 1:
                threads = f" × {same[0].threads} threads" if same[0].threads > 1 else ""
                alike.append(
                    f"{work_in_class(work, code_class)}: {same[0].solver}, {count(same[0].ranks, 'rank')}{threads}"
                )
                for run, cells in race(rivals):
                    where = f"on {count(run.nodes, 'node')}"
                    alike.append(
                        [Cell(collection.on_machine(run, run.engine), where, other_code(rivals)), *cells]
                    )
    if best:
        blocks += [
            Heading("Each machine at its best"),
            Table(["Machine", "Time", "", "Result"], "lrbr", best),
        ]
    if alike:
        table = Table(["Back end", "Time", "", "Result"], "lrbr", alike)
        blocks += [Heading("The same solver on the same ranks and threads"), table]
    if blocks:
        intro = "Only identical work is compared. A difference within the noise is a tie."
        blocks.insert(0, Text(intro))
    if reasons := list(dict.fromkeys(_incomparable(collection))):
        blocks += [Heading("Not comparable"), *(Text(reason, "warning") for reason in reasons)]
    return Section("Side by side", "machines and back ends on identical work", blocks, brief=True)


def _incomparable(collection: Collection) -> Iterator[str]:
    """Why each machine that lacks a rival for some work lacks one."""
    if len(collection.systems) < 2:
        return
    for system in collection.systems:
        own = dict.fromkeys(run.work for run in collection.timed if run.system == system)
        others = [run for run in collection.timed if run.system != system]
        if not own:
            yield f"{system.label} has no valid timing with a core for every thread."
        alone = []
        for work in own:
            same = [run for run in others if run.work == work]
            namesake = next(
                (run for run in others if run.work.name == work.name and run.work not in own), None
            )
            if not same and namesake:
                rival = f"{namesake.system.label}'s"
                yield f"{system.label}'s {work} differs from {rival} in {_differences(work, namesake.work)}."
            elif not same:
                alone.append(work)
        if alone and others:
            yield f"Only {system.label} has a valid timing of {listing(alone)}."


def _differences(one: Work, other: Work) -> str:
    pairs = {
        key.name: (getattr(one, key.name), getattr(other, key.name)) for key in fields(Work) if key.compare
    }
    return listing(
        f"{key} ({mine} against {theirs})" for key, (mine, theirs) in pairs.items() if mine != theirs
    )

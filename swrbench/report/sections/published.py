"""The paper's own timings, beside ours where the problem is the same."""

import math

from swrbench.analysis.identities import Work
from swrbench.analysis.machines import Collection
from swrbench.analysis.runs import Run, fastest
from swrbench.analysis.wording import seconds
from swrbench.errors import count
from swrbench.grouping import group
from swrbench.paper.rows import CITATION, HARDWARE, PaperRow, load_paper_tables
from swrbench.problem.cases import load_case
from swrbench.report.document import Block, Cell, Rows, Section, Table, Text, time_cell


def published(collection: Collection) -> Section:
    timings = [row for row in load_paper_tables() if row.quantity == "seconds"]
    rows: Rows = []
    for (case, dx, dt), theirs in group(timings, lambda row: (row.case, row.dx, row.dt)).items():
        ours = [run for run in collection.timed if _is_case(run.work, case, dx, dt)]
        if not ours:
            continue
        rows.append(f"{case} ({ours[0].work.size})")
        for same in group(theirs, lambda row: (row.device, row.algorithm)).values():
            rows.append(_their_row(min(same, key=lambda row: row.paper)))
        for runs in group(ours, lambda run: (run.system, run.method.algorithm, run.engine)).values():
            rows.append(_our_row(fastest(runs)))
    blocks: list[Block] = [
        Text(
            f"The rows marked “the paper” are published in {CITATION}. They come from the authors' own code "
            f"on {HARDWARE['cpu']} or {HARDWARE['gpu']}, one for each subdomain, and were neither measured "
            "nor checked here. Code and hardware both differ, so this ranks neither. Each algorithm's best "
            "time is shown."
        ),
        Table(["Source", "Solver", "On", "Time"], "lllr", rows)
        if rows
        else Text("No valid run here is of one of the paper's problems on the paper's mesh.", "warning"),
    ]
    return Section("The paper's timings", "as published, beside those measured here", blocks, brief=True)


def _is_case(work: Work, case: str, dx: float, dt: float) -> bool:
    if not math.isclose(work.dx, dx):
        return False
    problem = load_case(case, dx=dx, dt=dt)
    keys = ("potential", "initial", "domain", "final_time", "boundary", "kinetic", "cells", "steps")
    return work.tol == 1e-10 and all(getattr(work, key) == getattr(problem, key) for key in keys)


def _their_row(row: PaperRow) -> list[str | Cell]:
    solver = f"{row.algorithm}, {row.interface}, N = {row.subdomains}" if row.interface else row.algorithm
    hardware = count(row.subdomains, "core" if row.device == "cpu" else "GPU")
    return ["the paper", solver, hardware, Cell(seconds(row.paper), "as published")]


def _our_row(run: Run) -> list[str | Cell]:
    return [Cell(run.system.label, strong=True), run.title, run.layout, time_cell(run)]

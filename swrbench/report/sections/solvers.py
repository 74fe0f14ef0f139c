"""The solvers on each problem: their times, where those go, how they converge, and what they computed."""

from collections.abc import Iterator

from swrbench.analysis.machines import Collection
from swrbench.analysis.noise import spread_between, spread_within
from swrbench.analysis.runs import PHASES, Run, reals
from swrbench.analysis.wording import NONE, amount, figures, first_few, memory, percent, seconds
from swrbench.grouping import group
from swrbench.report.document import (
    COLOURS,
    GREY,
    Axis,
    Block,
    Cell,
    Chart,
    Figure,
    Line,
    Rows,
    Section,
    Table,
    Text,
    time_cell,
)
from swrbench.report.sections.comparison import race

_PHASE_COLOURS = dict(zip(PHASES, (*(COLOURS[k] for k in (0, 5, 1, 4, 2, 3)), GREY), strict=True))
_MAX_DRAWN = 300  # residuals of one history; more cannot be seen


def _by_work(collection: Collection, runs: list[Run]) -> Iterator[tuple[str, list[Run]]]:
    for (work, _), same in group(runs, lambda run: (run.work, run.system)).items():
        yield collection.on_machine(same[0], f"{work.name}, {work.kind}: {work.size}"), same


def solver_times(collection: Collection) -> Section:
    largest = max((run.record["peak_memory_bytes"] or 0 for run in collection.valid), default=0)
    rows: Rows = []
    for title, runs in _by_work(collection, collection.valid):
        timed = [run for run in runs if not run.oversubscribed]
        placed = list(race(timed)) if timed else []
        placed += [(run, [time_cell(run), Cell(), Cell()]) for run in runs if run.oversubscribed]
        rows.append(title)
        for run, cells in placed:
            sweeps = NONE if run.sweeps is None else f"{round(run.sweeps, 1):g}"
            per = " per device" if run.device else ""
            rate = NONE if run.oversubscribed else amount(run.rate) + per
            peak = memory(run.record["peak_memory_bytes"], largest)
            rows.append([Cell(run.title, run.layout), *cells, _iterations(run), sweeps, rate, peak])
    headings = ["Solver", "Time", "", "Result", "Iterations", "Sweeps", "Node-steps/s/core", "Memory/rank"]
    intro = Text(
        "Each time is the slowest rank's, from a barrier, with set-up and without compilation: the median "
        "job's median, above its 95% interval from the jobs. n counts the repeats of all jobs."
    )
    blocks: list[Block] = [intro, Table(headings, "lrbrrrrr", rows)] if rows else []
    return Section("Time to a verified solution", "every valid run, by problem", blocks, brief=True)


def _per_window(run: Run) -> float:
    return run.iterations / max(1, run.counts.get("windows", 1))


def _iterations(run: Run) -> Cell:
    each = f"{round(_per_window(run), 1):g} a window" if run.window and _per_window(run) > 1 else ""
    return Cell(f"{run.iterations or NONE}", each)


def repeatability(collection: Collection) -> Section:
    rows: Rows = []
    for title, runs in _by_work(collection, [run for run in collection.valid if len(run.jobs) > 1]):
        rows.append(title)
        for run in runs:
            spreads = (NONE if s is None else f"{s:.1%}" for s in (spread_within(run), spread_between(run)))
            medians = ", ".join(first_few([figures(job.seconds) for job in run.jobs], 12))
            rows.append([Cell(run.title, run.layout), time_cell(run), *spreads, medians])
    intro = Text(
        "A job is a fresh start of the ranks. Within a job, the spread is the range of its repeats over "
        "their median, in the typical job. Between jobs, it is the range of their medians over the median "
        "of those, which is the time given everywhere."
    )
    table = Table(["Solver", "Time", "Within a job", "Between jobs", "Each job's median (s)"], "lrrrl", rows)
    gist = "the spread between jobs, beside that within one"
    return Section("Repeatability", gist, [intro, table] if rows else [], brief=True)


def phases(collection: Collection) -> Section:
    rows: Rows = []
    seen = set()
    profiled = [run for run in collection.timed if any(own.any() for own in run.phases.values())]
    for title, runs in _by_work(collection, profiled):
        rows.append(title)
        for run in runs:
            mean = {key: float(run.phases[key].mean()) for key in PHASES}
            shares = {key: value / sum(mean.values()) for key, value in mean.items() if value > 0}
            seen |= set(shares)
            bar = [
                (share, _PHASE_COLOURS[key], f"{PHASES[key]}: {seconds(mean[key])}")
                for key, share in shares.items()
            ]
            large = ", ".join(f"{PHASES[key]} {seconds(mean[key])}" for key in shares if shares[key] >= 0.01)
            imbalance = NONE if run.imbalance is None else percent(run.imbalance)
            compiling = seconds(run.record["compile_seconds"])
            rows.append([Cell(run.title, run.layout), Cell(note=large, bar=bar), imbalance, compiling])
    key = [(name, _PHASE_COLOURS[phase]) for phase, name in PHASES.items() if phase in seen]
    intro = Text(
        "The mean over the ranks, for the repeat nearest the median. Imbalance is how much longer than the "
        "mean the slowest rank spent in sweeps. Compiling or loading kernels is outside the timed region."
    )
    table = Table(["Solver", "Share of the time, 0 to 100%", "Imbalance", "Compiling"], "lbrr", rows, key)
    return Section(
        "Where the time goes", "sweeps, interface, set-up and waiting", [intro, table] if rows else []
    )


def convergence(collection: Collection) -> Section:
    """Counts depend on neither machine nor ranks, so one run stands for each work, method and N."""
    iterative = [run for run in collection.valid if run.method.interface not in ("", "direct")]
    histories, growth = [], []
    for work, runs in group(iterative, lambda run: run.work).items():
        distinct = [same[0] for same in group(runs, lambda run: run.solver).values()]
        whole = [run for run in distinct if not run.window]
        lines = [_history(run) for run in whole if any(value > 0 for value in run.residuals)]
        axes = Axis("iteration", "whole"), Axis("residual (2-norm)", "log")
        histories += _charts(f"Residuals: {work.name}", work.size, *axes, lines)
        lines = [
            (name, [float(run.subdomains) for run in same], list(map(_per_window, same)))
            for name, unordered in group(distinct, _family).items()
            if (same := sorted(unordered, key=lambda run: run.subdomains))
        ]
        if any(len(x) > 1 for _, x, _ in lines):
            axes = Axis("subdomains N", "counts"), Axis("iterations", "log")
            growth += _charts(f"Iterations against N: {work.name}", work.size, *axes, lines)
    intro = Text(
        "A direct interface solve does not iterate, and is not drawn. With windows, the iterations are those "
        "of the mean window, and the residuals are not drawn."
    )
    blocks: list[Block] = [Figure(histories + growth), intro] if histories + growth else []
    return Section("Convergence", "residuals, and iterations against the number of subdomains", blocks)


def _family(run: Run) -> str:
    return run.method.without_window + (f", window {run.window}" if run.window else "")


def _history(run: Run) -> tuple[str, list[float], list[float]]:
    points = [(float(k), value) for k, value in enumerate(run.residuals, 1) if value > 0]
    x, y = zip(*points[: -1 : 1 + len(points) // _MAX_DRAWN], points[-1], strict=True)
    return run.solver, list(x), list(y)


def _charts(
    title: str, subtitle: str, x: Axis, y: Axis, series: list[tuple[str, list[float], list[float]]]
) -> list[Chart]:
    """As many charts as it takes for each line to have a colour of its own."""
    lines = [Line(*data, colour) for colour, data in enumerate(series)]
    return [
        Chart(title, x, y, lines[k : k + len(COLOURS)], subtitle) for k in range(0, len(lines), len(COLOURS))
    ]


def solutions(collection: Collection) -> Section:
    charts = []
    plotted = sorted((run for run in collection.valid if run.record["solution"]), key=lambda r: r.work.tiles)
    for run, *_ in group(plotted, lambda run: run.work.equation).values():
        if stored := run.record["solution"]:
            lines = [
                Line("t = 0", stored["x"], reals(stored["initial"]), style="curve"),
                Line(f"t = {run.work.final_time:g}", stored["x"], reals(stored["final"]), 0, "curve"),
            ]
            title = f"{run.work.name}: V = {run.work.potential}"
            charts.append(Chart(title, Axis("position x"), Axis("amplitude |u|"), lines, run.work.size))
    intro = Text("The equation is i ∂u/∂t + a ∂²u/∂x² + V u = 0, with x, t and u dimensionless.")
    return Section("The solutions", "what was computed", [Figure(charts), intro] if charts else [])

"""Measured scaling, and apart from it the projection."""

import math

from swrbench.analysis.machines import Collection
from swrbench.analysis.projection import Model, NoProjection, fit_series
from swrbench.analysis.scaling import EFFICIENT, KINDS, Crossover, Point, Series
from swrbench.analysis.wording import NONE, percent, seconds, times
from swrbench.backends import is_default
from swrbench.errors import count
from swrbench.grouping import group
from swrbench.paper.rows import CITATION
from swrbench.report.document import (
    COLOURS,
    Axis,
    Block,
    Cell,
    Chart,
    Figure,
    Heading,
    Line,
    Rows,
    Section,
    Table,
    Text,
    flags_of,
    span,
    time_cell,
)

_REACH = (2, 4, 8)  # projected rank counts, over the largest measured


def scaling(collection: Collection, scalings: list[Series]) -> Section:
    blocks: list[Block] = []
    for (kind, work), same in group(scalings, lambda series: (series.kind, series.base.work)).items():
        start = f", from {count(same[0].base.ranks, 'rank')} with" if same[0].weak else ","
        blocks.append(Heading(f"{KINDS[kind]}: {work.name}{start} {work.size}"))
        for first in range(0, len(same), len(COLOURS)):
            shown = {collection.on_machine(s.base, s.label): s for s in same[first : first + len(COLOURS)]}
            blocks += [_figure(shown), _table(shown)]
    if blocks:
        blocks.append(
            Text(
                "Relaxation makes several sweeps where the monolithic solver makes one, so a speed-up over "
                "the same algorithm flatters it. The best serial solver is the fastest valid one-core run "
                "of the same work on the same machine. Pale bars are confidence intervals."
            )
        )
    return Section("Scaling", "time, speed-up and efficiency against ranks or threads", blocks, brief=True)


def break_even(collection: Collection, crossovers: list[Crossover]) -> Section:
    rows: Rows = []
    for serial, same in group(crossovers, lambda one: one.serial).items():
        title = f"{serial.work}; {serial.title} takes {seconds(serial.seconds)} on one core"
        rows.append(collection.on_machine(serial, title))
        for one in same:
            best, gain = one.best, one.gain(one.best)
            rows.append(
                [
                    solver_of(one),
                    _pays_from(one),
                    Cell(
                        times(gain.value),
                        f"{span(gain)}, on {count(best.cores, 'core')}",
                        flags_of([serial, best]),
                    ),
                    ", ".join(f"{run.cores:,}" for run in one.runs),
                ]
            )
    intro = Text(
        "Each parallel solver, at its best on each count of cores that was measured, against the monolithic "
        "solver on one core. It has to be faster by more than the noise."
    )
    table = Table(["Solver", "Beats the serial one from", "Best speed-up", "Cores measured"], "lrrr", rows)
    gist = "from how many cores each solver beats the serial one"
    return Section("When parallel pays", gist, [intro, table] if rows else [], brief=True)


def solver_of(crossover: Crossover) -> str:
    run = crossover.best
    return str(run.method) + ("" if is_default(run.backend) else f", {run.backend}")


def _pays_from(crossover: Crossover) -> Cell:
    if run := crossover.first_win:
        note = "the fewest measured" if run is crossover.runs[0] and run.cores > 1 else ""
        return Cell(count(run.cores, "core"), note, strong=True)
    if doubt := crossover.doubt:
        return Cell("undecided", flags=[doubt])
    widest = crossover.runs[-1]
    needed = max(crossover.cores_to_draw, widest.cores + 1)
    return Cell(f"not up to {count(widest.cores, 'core')}", f"projected: {needed:,}, if it scaled perfectly")


def _figure(scalings: dict[str, Series]) -> Figure:
    time, speedup, efficiency = [], [], []
    for colour, (label, series) in enumerate(scalings.items()):
        points, first = series.points, series.points[0]
        counts = [point.count for point in points]
        ideal = [n / first.count for n in counts]
        shrink = [1.0] * len(counts) if series.weak else ideal
        time.append(Line.of(label, counts, [point.run.timing for point in points], colour))
        time.append(Line("ideal", counts, [first.run.seconds / s for s in shrink], style="guide"))
        speedup.append(Line.of(label, counts, [point.speedup for point in points], colour))
        speedup.append(Line("ideal", counts, ideal, style="guide"))
        gains = {point.count: point.gain for point in points if point.gain}
        if gains and any(point.serial is not first.run for point in points if point.serial):
            over = f"{label}, over the best serial solver"
            speedup.append(Line.of(over, list(gains), list(gains.values()), colour, "open"))
        efficiency.append(Line.of(label, counts, [point.efficiency * 100 for point in points], colour))
        efficiency.append(Line("ideal", counts, [100] * len(counts), style="guide"))
    every = [point.count for series in scalings.values() for point in series.points]
    efficiency.append(
        Line(percent(EFFICIENT), [min(every), max(every)], [100 * EFFICIENT] * 2, style="limit")
    )
    x = Axis("MPI ranks" if series.unit == "rank" else "threads", "counts")
    scaled = "Scaled speed-up" if series.weak else "Speed-up"
    return Figure(
        [
            Chart("Time to solution", x, Axis("time (s)", "linear" if series.weak else "log"), time),
            Chart(scaled, x, Axis("speed-up (×)", "log"), speedup),
            Chart("Efficiency", x, Axis("efficiency (%)"), efficiency),
        ],
        shared=True,
    )


def _table(scalings: dict[str, Series]) -> Table:
    rows: Rows = []
    for label, series in scalings.items():
        rows.append(label)
        base = f"{seconds(series.base.seconds)} on {count(series.points[0].count, series.unit)}"
        for point in series.points:
            efficiency, imbalance = point.efficiency, point.run.imbalance
            flags = series.flags(point) if point.run is not series.base else []
            spread = f"{percent(efficiency.low)}–{percent(efficiency.high)}"
            rows.append(
                [
                    f"{point.count:,}",
                    time_cell(point.run),
                    Cell(times(point.speedup.value), f"over {base}"),
                    Cell(percent(efficiency.value), spread if span(efficiency) else "", flags),
                    _over_serial(point),
                    NONE if imbalance is None else percent(imbalance),
                ]
            )
    headings = [
        f"{series.unit}s".title(),
        "Time",
        "Speed-up",
        "Efficiency",
        "Over the best serial",
        "Imbalance",
    ]
    return Table(headings, "lrrrrr", rows)


def _over_serial(point: Point) -> Cell:
    if not (point.serial and point.gain):
        return Cell(NONE, "no one-core run of this work")
    return Cell(times(point.gain.value), f"{seconds(point.serial.seconds)} by {point.serial.title}")


def projections(collection: Collection, scalings: list[Series]) -> Section:
    blocks: list[Block] = []
    charts = []
    rows: Rows = []
    for series in (series for series in scalings if series.unit == "rank"):
        title = collection.on_machine(series.base, f"{series.base.work}, {series.label}")
        last = series.points[-1].run
        targets = [last.ranks * factor for factor in _REACH if last.ranks * factor <= series.most_ranks]
        try:
            model = fit_series(series)
            if not targets:
                raise NoProjection("twice its ranks would outnumber its subdomains")
        except NoProjection as reason:
            blocks.append(Text(f"No projection for {title}: {reason}."))
            continue
        charts.append(_projected(collection.on_machine(series.base, series.label), series, model, targets))
        rows.append(f"{title}; the fit is within {model.misfit:.1%} of {len(model.samples)} measured times")
        for ranks in targets:
            unseen = last.nodes == 1 and ranks * last.threads > last.system.cores
            rows.append(
                [
                    Cell(f"{ranks:,}", flags=["network not measured"] if unseen else []),
                    *map(seconds, model.parts(model.extend(ranks))),
                    seconds(model.predict(ranks)),
                    seconds(model.predict_with_steady_counts(ranks)),
                ]
            )
    if charts:
        model_text = (
            "The shaded points and the table are projections, not measurements. The model is T(P) = "
            "a·sweeps·cells/P + b·iterations + c·iterations·log₂P, for subdomain solves, interface work "
            "and messages, with a, b and c fitted to the measured times. Counts of sweeps and iterations "
            f"follow the line through the last two measured. Fitted to the timings in {CITATION} up to 100 "
            "ranks, it predicts from 0.51 to 5.6 times their timings on 500 and 1000."
        )
        headings = ["Ranks", "Sweeps", "Interface", "Messages", "Projected time", "If counts grow no more"]
        blocks = [Text(model_text, "warning"), Figure(charts), Table(headings, "lrrrrr", rows), *blocks]
    return Section("Projection", "modelled times on more ranks than were measured", blocks)


def _projected(title: str, series: Series, model: Model, targets: list[int]) -> Chart:
    counts = [point.count for point in series.points]
    growing, steady = list(map(model.predict, targets)), list(map(model.predict_with_steady_counts, targets))
    lines = [
        Line.of("measured", counts, [point.run.timing for point in series.points], 0),
        Line("projected", targets, growing, 1, "open"),
    ]
    if steady != growing:
        lines.append(Line("projected, if counts grow no more", targets, steady, 2, "open"))
    edge = math.sqrt(counts[-1] * targets[0])
    return Chart(
        title, Axis("MPI ranks", "counts"), Axis("time (s)", "log"), lines, str(series.base.work), edge
    )

"""Each problem's time beside what the machine's limits allow, and the nodes and ranks that lagged."""

from swrbench.analysis.assessment import Assessment
from swrbench.analysis.bottlenecks import bandwidth, bounds_of, links
from swrbench.analysis.machines import Machine
from swrbench.analysis.runs import Run, best_run
from swrbench.analysis.wording import NONE, figures, first_few, listing, percent, seconds, throughput, times
from swrbench.errors import count
from swrbench.grouping import group
from swrbench.report.document import COLOURS, Block, Cell, Heading, Rows, Section, Table, Text

_TASKS = {
    "sweeps": "takes {} as long as its peers for the same work",
    "memory": "takes {} as long as its peers to stream memory",
    "link": "has {} the latency of the other links",
}
_REST = "#e7eaee"
_MAX_NAMED = 20


def limits(assessment: Assessment) -> Section:
    collection = assessment.collection
    probed = [machine for machine in collection.machines if any(map(_probed, machine.timed))]
    rows: Rows = []
    for machine in collection.machines:
        best = {work: best_run(runs) for work, runs in group(machine.timed, lambda run: run.work).items()}
        shown = {run.work: run for run in assessment.shown(machine).values() if isinstance(run, Run)}
        ordered = [
            *shown.values(),
            *(run for work, run in best.items() if work not in shown and not run.weak),
        ]
        own = [_bound_row(run) for run in ordered if (_probed(run) or run.device) and bounds_of(run).binding]
        rows += [machine.label, *own] if own and len(collection.machines) > 1 else own
    blocks: list[Block] = []
    if probed:
        headings = ["Machine", "Memory, all cores busy", "MPI within a node", "MPI between nodes"]
        blocks.append(Table(headings, "lrrr", list(map(_machine_row, probed))))
    if rows:
        intro = Text(
            "The counted work of each problem's best run, at each measured limit: operations at every core's "
            "peak, bytes at the bandwidth of all its cores or cards, and a latency for each round of "
            "messages. The bound is the longer of the first two, plus the third. Memory does not bind a run "
            "that works in cache. No code reaches its bound, so compare the shares between machines."
        )
        headings = ["Problem", "Time", "Arithmetic", "Memory", "Network", "", "Bound over time"]
        blocks += [Heading("Each problem beside its bound"), intro, Table(headings, "lrrrrbr", rows)]
    if any(run.ranks > 1 and run.record["format"] > 1 and not run.too_short for run in collection.timed):
        slow = [Text(line, "warning") for line in first_few(slow_parts(assessment), _MAX_NAMED)]
        even = Text("No node, rank or link stood out as slower than its peers.")
        blocks += [Heading("Slow nodes and ranks"), *(slow or [even])]
    gist = "memory and network, each problem beside its bound, slow nodes"
    return Section("What limits the speed", gist, blocks, brief=True)


def _probed(run: Run) -> bool:
    return bool(bandwidth(run) or links(run))


def _machine_row(machine: Machine) -> list[str | Cell]:
    """From the runs that reached furthest: over the most cores of a node, and over the most ranks."""
    streamed = {run: rate / run.nodes for run in machine.timed if (rate := bandwidth(run))}
    memory = Cell(NONE)
    if fullest := max(streamed, key=lambda run: (run.cores / run.nodes, streamed[run]), default=None):
        used = f"on {fullest.cores / fullest.nodes:.4g} of its {count(fullest.system.cores, 'core')}"
        memory = Cell(f"{throughput(streamed[fullest])} a node", used)
    measured = {}
    for run in sorted(machine.timed, key=lambda run: run.ranks):
        for reach, (latency, rate) in links(run).items():
            measured[reach] = Cell(f"{figures(latency * 1e6)}\u00a0µs", throughput(rate))
    network = (measured.get(reach, Cell(NONE, "not measured")) for reach in ("within_node", "between_nodes"))
    return [machine.label, memory, *network]


def _bound_row(run: Run) -> list[str | Cell]:
    bounds = bounds_of(run)
    assert bounds.binding
    limit, least = bounds.binding
    share = least / run.seconds
    filled = min(share, 1.0)
    return [
        Cell(run.work.name, f"{run.work.size}; {run.title}; {run.layout}"),
        Cell(seconds(run.seconds), flags=run.flags),
        Cell(seconds(bounds.arithmetic), strong=limit == "arithmetic"),
        Cell(seconds(bounds.memory), "works in cache" if bounds.cached else "", strong=limit == "memory"),
        Cell(seconds(bounds.network), strong=limit == "network"),
        Cell(bar=[(filled, COLOURS[0], f"bound: {seconds(least)}"), (1 - filled, _REST, "the rest")]),
        Cell(
            percent(share),
            f"{seconds(least)}\nmostly {limit}",
            ["limit measured too low"] if share > 1 else [],
        ),
    ]


def slow_parts(assessment: Assessment) -> list[str]:
    """A sentence for each node, rank or link that lagged, worst first."""
    lines = []
    for same in group(
        assessment.laggards, lambda pair: (pair[1].system, pair[0].name, pair[0].task)
    ).values():
        worst, run = same[0]
        whose = f" of {run.system.label}" if len(assessment.collection.systems) > 1 else ""
        where = listing(run.workload.name if run.workload else run.work.name for _, run in same)
        lines.append(
            f"Slow: {worst.name}{whose} {_TASKS[worst.task].format(times(worst.factor))}, in {where}."
        )
    return lines

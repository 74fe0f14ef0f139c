"""The paper's iteration counts beside ours: as text, as Markdown tables, and as convergence plots."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from swrbench.files import write_atomically
from swrbench.grouping import group
from swrbench.paper.rerun import LIMIT, Experiment, Mesh, Outcome, verdict
from swrbench.paper.rows import CITATION, PaperRow
from swrbench.report.document import COLOURS

POTENTIALS = {"harmonic": "V = −x²", "ramp": "V = 5tx", "soliton": "V = |u|²"}


@dataclass(frozen=True)
class Entry:
    """A row of the paper with our solve of it."""

    row: PaperRow
    experiment: Experiment
    outcome: Outcome | None

    @property
    def theirs(self) -> str:
        return f">{self.row.paper:.0f}" if self.row.exceeded else f"{self.row.paper:.0f}"

    @property
    def ours(self) -> str:
        """A star marks convergence at the rounding floor."""
        if self.outcome is None:
            return "-"
        if self.outcome.converged:
            star = "*" if self.outcome.status == "rounding-floor" else ""
            return f"{self.outcome.iterations}{star}"
        return f">{LIMIT}" if self.outcome.status == "iteration-limit" else self.outcome.status

    @property
    def verdict(self) -> str:
        return verdict(self.row, self.outcome)


def entries(rows: Iterable[PaperRow], mesh: Mesh, outcomes: Mapping[Experiment, Outcome]) -> list[Entry]:
    return [Entry(row, experiment := Experiment.of(row, mesh), outcomes.get(experiment)) for row in rows]


def _title(table: Sequence[Entry]) -> str:
    row = table[0].row
    return f"{row.case}, {row.start} start (the paper's table {row.table}, at dx = {row.dx:g})"


def _summary(shown: Sequence[Entry]) -> str:
    tally = ", ".join(f"{word}: {count}" for word, count in Counter(e.verdict for e in shown).most_common())
    return (
        f"{len(shown)} rows; {tally}. A count agrees within 2 iterations or 5%, or if neither converges. "
        "A star marks convergence at the rounding floor. For harmonic at N = 2, ours is the median of five "
        "random starts."
    )


def as_text(shown: Sequence[Entry]) -> str:
    """A line for each row."""
    form = "{:>6}  {:15}{:13}{:13}{:>8}{:>7}{:>10}  {}".format
    lines = [f"Iterations in {CITATION}, and here."]
    for table in group(shown, lambda entry: entry.row.table).values():
        headings = form("N", "algorithm", "interface", "condition", "our dx", "paper", "ours", "verdict")
        lines += ["", _title(table), headings]
        for entry in table:
            experiment = entry.experiment
            method = (
                experiment.subdomains,
                experiment.algorithm,
                experiment.interface,
                experiment.condition,
                f"{experiment.dx:g}",
            )
            lines.append(form(*method, entry.theirs, entry.ours, entry.verdict))
    return "\n".join([*lines, "", _summary(shown)])


def as_markdown(shown: Sequence[Entry]) -> str:
    """The tables in the paper's own layout."""
    lines = [f"Each cell is the paper's count / ours. {_summary(shown)}"]
    for table in group(shown, lambda entry: entry.row.table).values():
        columns = group(table, lambda entry: (entry.experiment.subdomains, entry.experiment.interface))
        lines += ["", f"### {_title(table)}", ""]
        lines.append(_line("algorithm, condition", [f"N = {count}, {solver}" for count, solver in columns]))
        lines.append(_line("---", ["--:"] * len(columns)))
        for name, own in group(
            table, lambda e: f"{e.experiment.algorithm}, `{e.experiment.condition}`"
        ).items():
            cells = {(entry.experiment.subdomains, entry.experiment.interface): _cell(entry) for entry in own}
            lines.append(_line(name, [cells.get(column, "") for column in columns]))
        lines.append(_line("our dx", [f"{column[0].experiment.dx:g}" for column in columns.values()]))
    return "\n".join(lines) + "\n"


def _line(first: str, rest: list[str]) -> str:
    return f"| {' | '.join([first, *rest])} |"


def _cell(entry: Entry) -> str:
    counts = f"{entry.theirs} / {entry.ours}".replace("*", r"\*")
    return counts if entry.verdict == "agrees" else f"{counts} **{entry.verdict}**"


def plot_histories(outcomes: Mapping[Experiment, Outcome], path: Path) -> None:
    """The paper's figures: from a zero start, a row of panels for each case and a column for each N."""
    panels = group(
        (experiment for experiment in outcomes if experiment.start == "zero"),
        lambda experiment: (experiment.case, experiment.subdomains),
    )
    cases, counts = (sorted({key[k] for key in panels}) for k in (0, 1))
    with matplotlib.style.context("default"):
        figure = Figure(figsize=(3.1 * len(counts), 2.6 * len(cases)), layout="constrained")
        grid = figure.add_gridspec(len(cases), len(counts))
        for (case, count), experiments in panels.items():
            axes = figure.add_subplot(grid[cases.index(case), counts.index(count)])
            # Two tables give `ramp` on two meshes. The finer one is drawn.
            for experiment in {
                experiment.algorithm: experiment
                for experiment in sorted(experiments, key=lambda experiment: -experiment.dx)
            }.values():
                residuals, helped = outcomes[experiment].residuals, experiment.algorithm == "preconditioned"
                style = {"color": COLOURS[helped], "linestyle": "--" if helped else "-"}
                axes.semilogy(range(1, len(residuals) + 1), residuals, label=experiment.algorithm, **style)
            axes.set(title=f"{POTENTIALS[str(case)]}, N = {count}", xlabel="iteration k")
            axes.set_ylabel(r"$\|g^{k} - g^{k-1}\|_2$")
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.grid(color="#e7eaee")
            axes.legend(fontsize="small")
        with write_atomically(path) as file:
            figure.savefig(file, format="png", dpi=110)

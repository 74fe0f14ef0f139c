"""Cost and energy per solution, and the cheapest way to meet a deadline."""

from swrbench.analysis.commitment import Entry
from swrbench.analysis.machines import Collection
from swrbench.analysis.prices import Prices
from swrbench.analysis.runs import Run
from swrbench.analysis.spending import Bid, Bidding, Energy, cost_of, energy_of
from swrbench.analysis.wording import NONE, joules, listing, plain
from swrbench.grouping import group
from swrbench.records.hardware import SCOPES
from swrbench.report.document import Block, Cell, Heading, Rows, Section, Table, Text, time_cell
from swrbench.report.sections.comparison import work_in_class


def energy_source(energy: Energy) -> str:
    """What the figure covers. It never stands without."""
    if energy.stated_watts:
        return f"at the stated {energy.stated_watts:,.0f}\u00a0W a node"
    return f"measured: {SCOPES[energy.scope]}"


def _energy_cells(collection: Collection, prices: Prices | None) -> dict[Entry, Cell]:
    """In one unit."""
    energies = {run: energy for run in collection.timed if (energy := energy_of(run, prices))}
    largest = max((energy.joules for energy in energies.values()), default=0)
    return {run: Cell(joules(one.joules, largest), energy_source(one)) for run, one in energies.items()}


def costs(collection: Collection, prices: Prices | None, deadline: float | None) -> Section:
    blocks = _priced(collection, prices, deadline) if prices else _metered(collection)
    if len({energy.scope for run in collection.timed if (energy := energy_of(run, prices))}) > 1:
        blocks.append(Text("These energies cover different hardware, so they cannot be compared.", "warning"))
    if prices:
        blocks += _understood(collection, prices)
    return Section("Cost and energy", "for a solution, and how the prices were read", blocks, brief=True)


def _metered(collection: Collection) -> list[Block]:
    rows: Rows = []
    energies = _energy_cells(collection, None)
    metered = (run for run in collection.timed if run in energies)
    for work, runs in group(metered, lambda run: run.work).items():
        rows.append(str(work))
        for run in runs:
            machine = Cell(run.system.label, f"{run.title}, {run.layout}")
            rows.append([machine, time_cell(run), energies[run]])
    return [Table(["Machine", "Time", "Energy per solution"], "lrr", rows)] if rows else []


def _priced(collection: Collection, prices: Prices, deadline: float | None) -> list[Block]:
    rows: Rows = []
    energies = _energy_cells(collection, prices)
    batch = prices.batch(cost for run in collection.timed if (cost := cost_of(run, prices)))
    for key, runs in group(collection.timed, lambda run: (run.work, run.system.code_class)).items():
        bidding = Bidding.of(((run.system, [run]) for run in runs), prices, deadline)
        if bidding.bids:
            rows.append(work_in_class(*key))
        for bid in bidding.worth_showing:
            (run,), place = bid.entries, _place(bid, bidding)
            assert isinstance(run, Run)
            rows.append(
                [
                    Cell(run.system.label, f"{run.title}, {run.layout}"),
                    time_cell(run),
                    Cell(prices.cost(bid.cost, batch), strong=place == "cheapest"),
                    energies.get(run, Cell(NONE)),
                    Cell(place, strong=True),
                ]
            )
    intro = Text(
        "Cost is price × nodes × median time, for whole nodes. Listed are each machine's runs that no other "
        "of its runs beats in both time and cost. A run meets a deadline if its whole interval does."
    )
    return (
        [intro, Table(["Machine", "Time", "Cost", "Energy per solution", ""], "lrrrr", rows)] if rows else []
    )


def _place(bid: Bid, bidding: Bidding) -> str:
    if not bidding.in_time(bid):
        return "misses the deadline"
    lead, rivals = bidding.lead, bidding.rivals
    if lead.doubt:
        return "lowest, but flagged" if bid is rivals[0] else ""
    if bid not in [rivals[k] for k in (0, *lead.tied)]:
        return ""
    return "tie" if lead.tied else "cheapest"


def _understood(collection: Collection, prices: Prices) -> list[Block]:
    rows: Rows = [[plain(price.machine), plain(price.understood)] for price in prices.rows]
    table = Table(["Machine", "Price"], "ll", rows)
    warnings = [Text(line, "warning") for line in price_warnings(collection, prices)]
    return [Heading("The prices, as they were understood"), table, *warnings]


def mentions(prices: Prices | None) -> list[str]:
    """For a reader of the ranking to weigh."""
    quoted = prices.mentions if prices else []
    return [f"The price sheet mentions a unit, which changed no price: {plain(one)}." for one in quoted]


def price_warnings(collection: Collection, prices: Prices) -> list[str]:
    """Whatever in the price file, or in the records, went unused."""
    names = sorted(collection.cores)
    lines = [f"Prices: {plain(note)}" for note in prices.notes]
    if unpriced := [name for name in names if not prices.of(name)]:
        lines.append(f"No price is given for {listing(unpriced)}.")
    if unused := [plain(row.machine) for row in prices.rows if row not in map(prices.of, names)]:
        lines.append(f"There are no records of {listing(unused)}.")
    return lines

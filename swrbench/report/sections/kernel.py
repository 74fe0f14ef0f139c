"""The kernels against what one core of the machine was measured to do."""

from dataclasses import dataclass

from swrbench.analysis.machines import Collection
from swrbench.analysis.runs import Run
from swrbench.analysis.wording import NONE, figures, percent, seconds, throughput
from swrbench.grouping import group
from swrbench.report.document import (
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
)


@dataclass(frozen=True)
class Kernel:
    """A run's sweeps alone, per core. A rate is None where the record lacks what it takes."""

    run: Run

    @property
    def rate(self) -> float:
        """Node-steps a second, counting every sweep and every inner iteration."""
        busy = float(self.run.phases["sweeps"].sum()) * (1 if self.run.device else self.run.threads)
        done = self.run.counts.get("inner_node_steps") or self.run.counts.get("node_steps", 0)
        return done / busy if busy > 0 else 0.0

    @property
    def flops(self) -> float | None:
        return self._per_second(self.run.record["limits"]["flops_per_node_step"])

    @property
    def traffic(self) -> float | None:
        return self._per_second(self.run.record["limits"]["bytes_per_node_step"])

    @property
    def label(self) -> str:
        return f"{self.run.work.kind}, {self.run.engine}"

    def _per_second(self, per_node_step: float | None) -> float | None:
        return self.rate * per_node_step if per_node_step and per_node_step > 0 else None


def roofline(collection: Collection) -> Section:
    # Building P marches subdomains too, but its time is a phase of its own.
    plain = [Kernel(run) for run in collection.timed if run.method.algorithm != "preconditioned"]
    charts = []
    rows: Rows = []
    for kernels in group((k for k in plain if k.rate > 0), lambda kernel: kernel.run.system).values():
        best = [max(same, key=lambda k: k.rate) for same in group(kernels, lambda k: k.label).values()]
        limits = kernels[0].run.record["limits"]
        bandwidth, peak = (
            max(0, limits["memory_bytes_per_second"] or 0),
            max(0, limits["flops_per_second"] or 0),
        )
        measured = f"{_giga(bandwidth)} GB/s from memory and {_giga(peak)} GFLOP/s"
        rows.append(collection.on_machine(kernels[0].run, f"One core's measured limits: {measured}"))
        for kernel in best:
            run, on_core = kernel.run, not kernel.run.device
            rows.append(
                [
                    Cell(kernel.label, f"{run.work}, {run.solver}, {run.layout}"),
                    Cell(figures(1e9 / kernel.rate), "" if on_core else "whole device"),
                    _against(kernel.flops, peak if on_core else 0, "of the peak"),
                    _against(kernel.traffic, bandwidth if on_core else 0, "of the bandwidth"),
                ]
            )
        points = {
            k.label: (k.flops / k.traffic, k.flops)
            for k in best
            if k.flops and k.traffic and not k.run.device
        }
        if points and bandwidth and peak:
            charts.append(
                _chart(collection.on_machine(kernels[0].run, "Roofline of one core"), points, bandwidth, peak)
            )
    intro = Text(
        "The fastest sweeps of each kernel, per core, counting every sweep and inner iteration. Operations "
        "and bytes are counted from the algorithm, not by hardware counters. Small subdomains are marched "
        "in cache, so a kernel can rightly pass 100% of main memory's bandwidth."
    )
    table = Table(["Kernel", "ns per node-step", "GFLOP/s", "GB/s"], "lrrr", rows)
    blocks: list[Block] = [intro, Figure(charts), table] if rows else []
    gist = "operations and bytes a second, beside the measured peaks"
    return Section("The kernel against the machine", gist, blocks + _devices(collection))


def _devices(collection: Collection) -> list[Block]:
    rows: Rows = []
    for run in collection.timed:
        if (use := run.record.get("device_use")) and (busy := use["kernel_seconds"]):
            rate, limit = (use["bytes"] or 0) / busy, use["memory_bytes_per_second"]
            rows.append(
                [
                    Cell(collection.on_machine(run, run.device), f"{run.work}, {run.solver}, {run.layout}"),
                    Cell(seconds(busy), f"{percent(busy / run.seconds)} of the solve"),
                    f"{use['launches']:,}" if use["launches"] else NONE,
                    Cell(
                        throughput(rate),
                        f"{percent(rate / limit)} of the bandwidth" if rate and limit else "",
                    ),
                    throughput(limit),
                ]
            )
    intro = Text(
        "Kernel time is from the device's own events, and bytes are counted from the kernels' source. A "
        "subdomain that stays in a device's registers for a whole window moves few bytes, which is no fault."
    )
    table = Table(["Device", "In kernels", "Launches", "Traffic", "Measured bandwidth"], "lrrrr", rows)
    return [Heading("OpenCL devices"), intro, table] if rows else []


def _giga(value: float | None) -> str:
    return figures(value / 1e9) if value else NONE


def _against(rate: float | None, limit: float, words: str) -> Cell:
    return Cell(_giga(rate), f"{percent(rate / limit)} {words}" if rate and limit else "")


def _chart(title: str, points: dict[str, tuple[float, float]], bandwidth: float, peak: float) -> Chart:
    intensities = [peak / bandwidth, *(intensity for intensity, _ in points.values())]
    x = [min(intensities) / 2, peak / bandwidth, max(intensities) * 2]
    lines = [
        Line(
            "bound by main memory, then by arithmetic",
            x,
            [min(peak, bandwidth * k) / 1e9 for k in x],
            style="curve",
        )
    ]
    for colour, (label, (intensity, flops)) in enumerate(points.items()):
        lines.append(Line(label, [intensity], [flops / 1e9], colour, "dots"))
    return Chart(title, Axis("intensity (FLOP/byte)", "log"), Axis("rate (GFLOP/s)", "log"), lines)

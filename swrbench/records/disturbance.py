"""Which timed solves shared their machine, going by what the ranks read around each. The verdict is not touched."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from swrbench.errors import count
from swrbench.records.format import Interference, Record

# Time that is lost counts from this share of the solve's, plus two of the ticks in which Linux accounts for it.
LOST_SHARE, TICKS_SECONDS = 0.05, 0.02
# Other programs count from half a core, or from this share of the node's cores if that is more.
OTHERS_CORES, OTHERS_SHARE = 0.5, 0.05
SWITCHES_PER_SECOND = 500
# The fixed loop also feels what passes within milliseconds. So a moderate slowing of it, over its usual time,
# counts only where the solve was slow too, over the fastest of its configuration.
SLOW_KERNEL, VERY_SLOW_KERNEL, SLOW_SOLVE = 1.3, 2.0, 1.1


@dataclass(frozen=True)
class Disturbance:
    """`repeat` is an index into the record's `seconds`. `sign` is the key of `Interference` that shows it."""

    repeat: int
    sign: str
    host: str
    cause: str

    def __str__(self) -> str:
        return f"{self.cause} on {self.host}"


def find_disturbances(records: Sequence[Record]) -> dict[str, list[Disturbance]]:
    """By record id, for the records of one sitting. Those of formats 1 and 2 have no readings, and so none.

    The fixed loop's usual time is the lower quartile among the runs that keep the same machine equally busy.
    """
    kernels: dict[tuple[str, int, int], list[float]] = defaultdict(list)
    solves: dict[str | None, list[float]] = defaultdict(list)
    for record in records:
        kernels[_load(record)] += kernel_seconds(record)
        solves[record.get("configuration")] += record["seconds"]
    usual = {load: sorted(times)[len(times) // 4] for load, times in kernels.items() if times}
    fastest = {configuration: min(times) for configuration, times in solves.items() if times}

    def of(record: Record) -> Iterator[Disturbance]:
        samples = zip(record["seconds"], record.get("interference", []), strict=False)
        for repeat, (seconds, readings) in enumerate(samples):
            slow = seconds > SLOW_SOLVE * fastest[record.get("configuration")]
            limit = SLOW_KERNEL if slow else VERY_SLOW_KERNEL
            yield from _disturbances(record, repeat, readings, usual[_load(record)], limit)

    return {record["id"]: list(of(record)) for record in records}


def kernel_seconds(record: Record) -> list[float]:
    """The fixed loop's time on the slowest rank, for each repeat."""
    return [readings["kernel_seconds"]["value"] for readings in record.get("interference", [])]


def _load(record: Record) -> tuple[str, int, int]:
    return record["machine"]["name"], record["ranks"], record["settings"]["threads"]


def _disturbances(
    record: Record, repeat: int, readings: Interference, usual: float, kernel_limit: float
) -> Iterator[Disturbance]:
    seconds = record["seconds"][repeat]
    if watched := readings.get("watched_seconds"):  # which includes the solve's preparations
        seconds = max(seconds, watched["value"])
    lost = LOST_SHARE * seconds + TICKS_SECONDS
    others = max(OTHERS_CORES, OTHERS_SHARE * record["machine"]["cores"]) * (seconds + 2 * TICKS_SECONDS)

    if (found := readings.get("others_seconds")) and found["value"] > others:
        cause = f"other programs kept {found['value'] / seconds:.1f} cores busy"
        yield Disturbance(repeat, "others_seconds", found["host"], cause)
    if (found := readings.get("steal_seconds")) and found["value"] > lost:
        cause = f"the hypervisor took {found['value'] / seconds:.0%} of a core's time"
        yield Disturbance(repeat, "steal_seconds", found["host"], cause)
    if (found := readings.get("thermal_events")) and found["value"] > 0:
        yield Disturbance(repeat, "thermal_events", found["host"], "the processor was throttled for heat")

    # Such a run's own threads take turns on its cores, which gives all the signs below.
    if record["oversubscribed"] or (record["device"] and record["device"]["type"] == "CPU"):
        return
    if (found := readings.get("lost_seconds")) and found["value"] > lost:
        cause = f"a rank had no CPU for {found['value'] / seconds:.0%} of the time"
        yield Disturbance(repeat, "lost_seconds", found["host"], cause)
    if (found := readings.get("throttled_seconds")) and found["value"] > lost:
        cause = f"the container was held at its CPU quota for {found['value']:.2g} s"
        yield Disturbance(repeat, "throttled_seconds", found["host"], cause)
    if (found := readings.get("switches")) and found["value"] > SWITCHES_PER_SECOND * (
        seconds + TICKS_SECONDS
    ):
        cause = f"a rank was taken off its CPU {count(round(found['value']), 'time')}"
        yield Disturbance(repeat, "switches", found["host"], cause)
    if (found := readings["kernel_seconds"])["value"] > kernel_limit * usual > 0:
        cause = f"the fixed loop took {found['value'] / usual:.1f} times as long as usual"
        yield Disturbance(repeat, "kernel_seconds", found["host"], cause)

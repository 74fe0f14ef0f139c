"""What differs between the machines of a comparison, besides their times."""

from collections.abc import Iterator, Sequence
from statistics import median

from swrbench.analysis.machines import Machine
from swrbench.analysis.runs import Run
from swrbench.analysis.wording import figures, listing, plain
from swrbench.records.disturbance import kernel_seconds

KERNEL = "time for the fixed loop"
_SAME_KERNEL = 1.05  # times within this factor count as equal


def differences(machines: Sequence[Machine]) -> dict[str, dict[str, str]]:
    """For each fact that is not the same on all, its value by machine. One that did not record it is left out."""
    measured = [machine for machine in machines if machine.runs]
    recorded = dict.fromkeys(
        key for one in measured for run in one.runs for key in run.record.get("environment", {})
    )
    found: dict[str, dict[str, str]] = {}
    for machine in measured:
        values: dict[str, set[str]] = {}
        for run in machine.runs:
            for fact, value in _facts(run, list(recorded)):
                values.setdefault(fact, set()).add(plain(value))
        for fact, own in values.items():
            found.setdefault(plain(fact), {})[machine.label] = listing(sorted(own))
    return _kernel(measured) | {
        fact: values for fact, values in found.items() if len(set(values.values())) > 1
    }


def _facts(run: Run, conditions: list[str]) -> Iterator[tuple[str, str]]:
    node, software = run.node_type, run.record["software"]
    yield "processor", node.processor
    yield "cores", str(node.cores)
    yield "memory", f"{figures(node.memory_bytes / 1e9)} GB"
    if device := run.record["device"]:
        yield "device", f"{device['name']}, driver {device['driver']}"
    if environment := run.record.get("environment"):
        yield from ((key, environment.get(key, "not set")) for key in conditions)
    if software["mpi"]:
        yield "MPI", software["mpi"]
    yield "code", run.system.software
    yield "Python", software["python"]
    yield from software["libraries"].items()


def _kernel(machines: Sequence[Machine]) -> dict[str, dict[str, str]]:
    """On equal hardware, this shows how two sittings differ in ways that neither's jobs can."""
    samples = {
        one.label: [time for run in one.timed for time in kernel_seconds(run.record)] for one in machines
    }
    typical = {label: median(times) for label, times in samples.items() if times}
    if not typical or max(typical.values()) <= _SAME_KERNEL * min(typical.values()):
        return {}
    return {KERNEL: {label: f"{figures(1e3 * time)} ms" for label, time in typical.items()}}

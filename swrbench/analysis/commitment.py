"""A vendor's commitment: times that are promised, not measured. It is scored as a folder of records is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from swrbench.analysis.identities import NodeType, System
from swrbench.analysis.rules import code_class, edition_and_size
from swrbench.analysis.runs import Run
from swrbench.analysis.wording import plain
from swrbench.errors import InputError, about, show
from swrbench.files import known_keys, read_toml
from swrbench.launch.durations import seconds
from swrbench.problem.parser import integer, number
from swrbench.records.editions import EDITIONS, Identity
from swrbench.records.statistics import Estimate

_KEYS = (
    "machine", "edition", "size", "class", "system_nodes", "evidence", "processor", "cores", "memory_gb", "card",
    "watts",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Promise:
    """One workload of a commitment, with the attributes of a Run that a score needs. `watts` are a node's."""

    system: System
    node_type: NodeType
    workload: Identity
    nodes: int
    seconds: float
    watts: float | None

    jobs: ClassVar[tuple[Run, ...]] = ()
    weakness = ""
    flags: ClassVar[Sequence[str]] = ("committed",)
    sweeps = None

    @property
    def timing(self) -> Estimate:
        return Estimate(self.seconds, self.seconds, self.seconds, 0, 1.0)


Entry = Run | Promise  # what a machine has to show for one work


@dataclass(frozen=True, eq=False)
class Commitment:
    """`evidence` is the folder or archive of records that it points to, from its own folder."""

    path: Path
    promises: list[Promise]
    system_nodes: int | None
    evidence: str


def is_commitment(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and not path.is_dir()


def read_commitment(path: Path) -> Commitment:
    table = read_toml(path)
    with about(path):
        every_workload = dict.fromkeys(name for edition in EDITIONS.values() for name in edition.workloads)
        table = known_keys(table, (*_KEYS, *every_workload))
        edition, size = edition_and_size(table)
        workloads = EDITIONS[edition].workloads
        if foreign := [name for name in table if name in every_workload and name not in workloads]:
            raise InputError(f"edition {edition} has no workload {foreign[0]}")
        if not (name := _text(table, "machine")):
            raise InputError('machine is missing; name the offer, as machine = "Offer A"')
        memory = _optional(table, "memory_gb")
        node = NodeType(
            processor=_text(table, "processor"),
            cores=integer("cores", table["cores"]) if "cores" in table else 0,
            memory_bytes=1e9 * memory if memory else 0,
            card=_text(table, "card"),
        )
        system = System(
            name=name,
            cpu=node.processor,
            cores=node.cores,
            version="",
            source="",
            code_class=code_class(table.get("class", "base")),
            folder=str(path),
            label=f"{name} (committed)",
        )
        watts, promises = _optional(table, "watts"), []
        for workload in workloads:
            with about(f"[{workload}]"):
                promises.append(
                    _promise(table.get(workload), system, node, Identity(workload, edition, size), watts)
                )
        system_nodes = _nodes("system_nodes", table["system_nodes"]) if "system_nodes" in table else None
        widest = max(promises, key=lambda promise: promise.nodes)
        if system_nodes and widest.nodes > system_nodes:
            raise InputError(
                f"[{widest.workload.name}] takes {widest.nodes:,} nodes, but system_nodes = {system_nodes}"
            )
        return Commitment(path, promises, system_nodes, _text(table, "evidence"))


def _promise(
    typed: object, system: System, node: NodeType, workload: Identity, watts: float | None
) -> Promise:
    if not isinstance(typed, dict):
        raise InputError("every workload needs a table, with its nodes and seconds")
    table = known_keys(typed, ("nodes", "seconds", "watts"), _KEYS)
    if missing := [key for key in ("nodes", "seconds") if key not in table]:
        raise InputError(f"{missing[0]} is missing")
    nodes, time = _nodes("nodes", table["nodes"]), seconds("seconds", table["seconds"])
    if not 1e-6 <= time <= 1e9:
        raise InputError(f"seconds = {show(table['seconds'])} must be from 1e-6 to 1e9")
    if breach := workload.definition.too_spread(workload.size, nodes):
        raise InputError(breach)
    return Promise(system, node, workload, nodes, time, _optional(table, "watts") or watts)


def _optional(table: Mapping[str, object], key: str) -> float | None:
    if key not in table:
        return None
    if not 1e-3 <= (value := number(key, table[key], positive=True)) <= 1e9:
        raise InputError(f"{key} = {show(table[key])} must be from 0.001 to 1e9")
    return value


def _nodes(key: str, typed: object) -> int:
    if (nodes := integer(key, typed)) > 10**9:
        raise InputError(f"{key} = {show(typed)} must be at most 1e9")
    return nodes


def _text(table: Mapping[str, object], key: str) -> str:
    value = table.get(key, "")
    if not isinstance(value, str):
        raise InputError(f"{key} = {show(value)} must be text in quotes")
    return plain(value)

"""A centre's rules file: which tender is run, how it is weighed, and what a delivery must reach."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from swrbench.analysis.identities import CodeClass
from swrbench.analysis.runs import CLASSES
from swrbench.backends import BACKENDS
from swrbench.campaign.plan import Campaign
from swrbench.errors import InputError, about, choose, show
from swrbench.files import known_keys, read_toml
from swrbench.problem.parser import integer, number, share
from swrbench.records.editions import EDITIONS, SIZES, Identity

USUAL_FLOOR = 0.75  # of the bid, for each workload and for energy, where the rules give no other
_COUNTS = ("jobs", "min_nodes", "max_nodes")
_SHARES = ("require", "require_each", "require_energy")
_KEYS = ("edition", "size", "classes", *_COUNTS, *_SHARES)


@dataclass(frozen=True)
class Rules:
    """The keys of docs/tender.md. The defaults admit everything, and stand for a tender without a file."""

    edition: int
    size: str
    weights: Mapping[str, float] = field(default_factory=dict)
    jobs: int = 1
    classes: tuple[CodeClass, ...] = CLASSES
    min_nodes: int = 1
    max_nodes: int | None = None
    require: float | None = None
    require_each: float | None = None
    require_energy: float | None = None

    @property
    def workloads(self) -> list[Identity]:
        return [Identity(name, self.edition, self.size) for name in EDITIONS[self.edition].workloads]

    def weight(self, workload: str) -> float:
        return self.weights.get(workload, 1.0)

    def breach_by_nodes(self, nodes: int) -> str:
        if nodes < self.min_nodes:
            return f"min_nodes = {self.min_nodes}, but it is run on {nodes:,}"
        if self.max_nodes is not None and nodes > self.max_nodes:
            return f"max_nodes = {self.max_nodes}, but it is run on {nodes:,}"
        return ""

    def breach_by_jobs(self, jobs: int) -> str:
        return f"jobs = {self.jobs}, but it has {jobs}" if jobs < self.jobs else ""

    def breach_by_class(self, code_class: CodeClass) -> str:
        if code_class in self.classes:
            return ""
        return f'classes = ["{self.classes[0]}"], but its code is {code_class}'


def floor(stated: float | None, require: float) -> float:
    """What each workload, or the energy, must reach."""
    return min(USUAL_FLOOR, require) if stated is None else stated


def read_rules(path: Path) -> Rules:
    table = read_toml(path)
    with about(path):
        table = known_keys(table, (*_KEYS, "weights"))
        edition, size = edition_and_size(table)
        counts = {key: integer(key, table[key]) for key in _COUNTS if key in table}
        shares = {key: share(key, str(table[key])) for key in _SHARES if key in table}
        rules = Rules(
            edition=edition,
            size=size,
            weights=_weights(table.get("weights", {}), edition),
            jobs=counts.get("jobs", 1),
            classes=_classes(table.get("classes", list(CLASSES))),
            min_nodes=counts.get("min_nodes", 1),
            max_nodes=counts.get("max_nodes"),
            require=shares.get("require"),
            require_each=shares.get("require_each"),
            require_energy=shares.get("require_energy"),
        )
        if rules.max_nodes is not None and rules.max_nodes < rules.min_nodes:
            raise InputError(f"max_nodes = {rules.max_nodes} is under min_nodes = {rules.min_nodes}")
        for workload in rules.workloads:
            if breach := workload.definition.too_spread(size, rules.min_nodes):
                raise InputError(f"min_nodes leaves no way to run {workload.name}: {breach}")
        if shares and rules.require is None:
            raise InputError(f"{next(iter(shares))} needs require, the score that a delivery must reach")
        if too_high := [key for key, value in shares.items() if value > 1]:
            key = too_high[0]
            raise InputError(
                f'{key} = {show(table[key])} is more than the bid; write a share, as 0.9 or "90%"'
            )
    return rules


def check_campaign(campaign: Campaign, rules: Rules) -> None:
    """Refuse what could never keep the rules, before any time is spent on it."""
    for workload in rules.workloads:
        problem = workload.definition.problem(rules.size)["name"]
        runs = [run for run in campaign.runs if run.problem.name == problem]
        if not runs:
            raise InputError(
                f'it does not run {workload.name} of edition = {rules.edition} at size = "{rules.size}"'
            )
        for run in runs:
            breach = (
                rules.breach_by_jobs(campaign.last_job)
                or rules.breach_by_nodes(campaign.nodes(run))
                or (rules.breach_by_class("ported") if run.settings.backend not in BACKENDS else "")
            )
            if breach:
                raise InputError(f"{workload.name}: {breach}")


def edition_and_size(table: Mapping[str, object]) -> tuple[int, str]:
    """Rules and commitments both start with these."""
    for key, example in (("edition", max(EDITIONS)), ("size", '"node"')):
        if key not in table:
            raise InputError(f"{key} is missing; write {key} = {example} above the first [table]")
    edition = choose("edition", str(integer("edition", table["edition"])), map(str, EDITIONS))
    return int(edition), choose("size", table["size"], SIZES)


def code_class(typed: object) -> CodeClass:
    return CLASSES[CLASSES.index(choose("class", typed, CLASSES))]


def _classes(typed: object) -> tuple[CodeClass, ...]:
    listed = {code_class(one) for one in (typed if isinstance(typed, list) else [typed])}
    if not listed:
        raise InputError('classes is empty; list "base", "ported" or both')
    return tuple(one for one in CLASSES if one in listed)


def _weights(typed: object, edition: int) -> dict[str, float]:
    if not isinstance(typed, dict):
        raise InputError("weights must be a table: [weights], and under it lines such as static = 2")
    names = EDITIONS[edition].workloads
    with about("[weights]"):
        weights = {name: number(name, value) for name, value in known_keys(typed, names, _KEYS).items()}
        for name, weight in weights.items():
            if not 0 <= weight <= 1e9:
                raise InputError(f"{name} = {weight:g} must be from 0 to 1e9")
        if not any(weights.get(name, 1.0) for name in names):
            raise InputError("at least one must be above 0")
    return weights

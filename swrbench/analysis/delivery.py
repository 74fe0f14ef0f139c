"""Acceptance: whether a machine reaches the required score, and whether it is all that was bid."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from swrbench.analysis.commitment import Entry
from swrbench.analysis.identities import NodeType
from swrbench.analysis.noise import Decision, MoreJobs, Pair, decide, jobs_to_settle, sides
from swrbench.analysis.rules import Rules, floor
from swrbench.analysis.runs import fastest
from swrbench.analysis.score import Score, seconds_of
from swrbench.analysis.spending import energy_of
from swrbench.analysis.wording import figures, first_few, listing
from swrbench.errors import count
from swrbench.grouping import group
from swrbench.records.statistics import Ratio, compare

_MAX_NAMED = 20
_RESERVED_MEMORY = 0.1  # the share that firmware and the kernel may keep from what was installed


@dataclass(frozen=True)
class Finding:
    """One way in which a machine falls short, or may. `more_jobs` would settle one that is undecided."""

    topic: str
    decision: Decision
    reason: str
    more_jobs: MoreJobs | None = None


@dataclass(frozen=True)
class Acceptance:
    """`findings` make the decision. `remarks` would, under a rules file."""

    findings: Sequence[Finding]
    remarks: Sequence[Finding] = ()

    @property
    def decision(self) -> Decision:
        if any(finding.decision == "rejected" for finding in self.findings):
            return "rejected"
        return "undecided" if self.findings else "accepted"

    @property
    def more_jobs(self) -> MoreJobs | None:
        wanted = [finding.more_jobs for finding in self.findings if finding.more_jobs]
        if self.decision != "undecided" or not wanted:
            return None
        return MoreJobs(any(one.on_both_sides for one in wanted), max(one.count for one in wanted))


def reaches(score: Score, required: float) -> Iterator[Finding]:
    """Nothing, if the low end of the score reaches `required`."""
    if score.ratio:
        yield from _against("score", "its score", score.pairs(), score.weights, score.ratio.value, required)
    else:
        yield Finding("score", "rejected", f"there is no score, since {listing(score.obstacles)}")


def on_the_bids_nodes(score: Score) -> Score:
    """Without the settings that took more nodes than the bid did, wherever another is left."""
    parts = []
    for part in score.parts:
        within = [one for one in part.offer if part.baseline and one.nodes <= fastest(part.baseline).nodes]
        parts.append(replace(part, offer=within or part.offer))
    return replace(score, parts=parts)


def departures(score: Score, required: float, rules: Rules | None) -> Iterator[Finding]:
    """All else in which a delivery is less than its bid, which is the score's baseline."""
    if score.machine.commitment:
        yield Finding("records", "rejected", "it is a commitment, and a delivery must be measured")
    if score.copied:
        yield Finding("records", "rejected", "it holds the bid's own records, so it shows nothing new")
    if (screen := score.machine.screening) and screen.suspects:
        suspects = listing(first_few([f"{one.node} ({one.fault})" for one in screen.suspects], _MAX_NAMED))
        yield Finding("screen", "rejected", f"the screen names {suspects}")
    named = {part.name: pair for part in score.parts if (pair := part.least(seconds_of))}
    if score.machine.system.code_class == "ported" and score.baseline.system.code_class == "base":
        yield Finding("class", "rejected", "it ran ported code, and the bid is for base code")
    for (bid, taken), names in group(
        named, lambda name: (named[name][0].nodes, named[name][1].nodes)
    ).items():
        if taken > bid:
            reason = f"it took {count(taken, 'node')} for {listing(names)}, and the bid {bid:,}"
            yield Finding("nodes", "rejected", reason)
    lesser = (reason for old, new in named.values() for reason in _lesser(old.node_type, new.node_type))
    yield from (Finding("hardware", "rejected", reason) for reason in dict.fromkeys(lesser))
    if not score.ratio:
        return
    each = floor(rules.require_each if rules else None, required)
    for name, (old, new) in named.items():
        yield from _against(
            "workload", f"its speed in {name}", [(old, new)], [1], old.seconds / new.seconds, each
        )
    yield from _energy(score, required, rules.require_energy if rules else None)


def _lesser(bid: NodeType, delivered: NodeType) -> Iterator[str]:
    """What the bid leaves open is not held against the delivery."""
    if not _words(bid.processor) <= _words(delivered.processor):
        yield f"its processor is {delivered.processor or 'not stated'}, and the bid's {bid.processor}"
    if not _words(bid.card) <= _words(delivered.card):
        yield f"it ran on {delivered.card or 'no card'}, and the bid on {bid.card}"
    if delivered.cores < bid.cores:
        yield f"its nodes have {count(delivered.cores, 'core')}, and the bid's {bid.cores:,}"
    if delivered.memory_bytes < (1 - _RESERVED_MEMORY) * bid.memory_bytes:
        found, promised = (figures(node.memory_bytes / 1e9) for node in (delivered, bid))
        yield f"its nodes have {found} GB of memory, and the bid's {promised} GB"


def _words(name: str) -> set[str]:
    """So that a commitment's "Xeon 6980P" is the "Intel(R) Xeon(R) 6980P" of a record."""
    return set(re.findall(r"\w+", re.sub(r"\((r|tm)\)", " ", name.casefold())))


def _energy(score: Score, required: float, stated: float | None) -> Iterator[Finding]:
    """Of the very runs that are scored. A price sheet's watts may be the bid's, but prove nothing of a delivery."""
    parts = [replace(p, baseline=[fastest(p.baseline)], offer=[fastest(p.offer)]) for p in score.parts]
    timed = replace(score, parts=parts)
    metered = all(energy_of(new, None) for _, new in timed.pairs())
    if metered and (ratio := timed.per_energy):
        least = floor(stated, required)
        yield from _against(
            "energy", "its score per energy", timed.pairs(), timed.weights, ratio.value, least
        )
    elif stated is not None:
        reason = "its energy cannot be held to the bid's: both are needed, and must cover the same hardware"
        yield Finding("energy", "undecided", reason)


def _against(
    topic: str, what: str, pairs: Sequence[Pair], weights: Sequence[float], value: float, required: float
) -> Iterator[Finding]:
    """For a figure of this `value`, which is as uncertain as the times of `pairs`."""
    old, new = sides(pairs, weights)
    times = compare(old, new)
    ratio = times.moved_to(value)
    decision = decide(ratio, required)
    figure = f"{what}, {_figure(ratio, required)},"
    if decision == "undecided":
        more = jobs_to_settle(old, new, required * times.value / value)
        yield Finding(topic, decision, f"{figure} may lie on either side of {required:g}", more)
    elif decision == "rejected" and any(_mostly_disturbed(entry) for _, entry in pairs):
        reason = f"{figure} is under {required:g}, but most samples of a run were disturbed"
        yield Finding(topic, "undecided", reason, MoreJobs(False, new.jobs))
    elif decision == "rejected":
        yield Finding(topic, decision, f"{figure} is under {required:g}")


def _mostly_disturbed(entry: Entry) -> bool:
    return 2 * sum(job.disturbed_repeats for job in entry.jobs) > entry.timing.repeats


def _figure(ratio: Ratio, required: float) -> str:
    """With the digits that it takes to see on which side of `required` each end lies."""

    def shown(end: float) -> str:
        digits = next(n for n in range(3, 18) if (float(f"{end:.{n}g}") < required) == (end < required))
        return figures(end, digits)

    return f"{shown(ratio.value)} ({shown(ratio.low)}–{shown(ratio.high)})"

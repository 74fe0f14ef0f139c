"""What a reader of the first page must know before acting on it."""

from collections.abc import Iterator, Sequence

from swrbench.analysis.assessment import Assessment
from swrbench.analysis.machines import Collection, Machine
from swrbench.analysis.runs import TOO_SHORT, Run
from swrbench.analysis.scaling import Series
from swrbench.analysis.spending import system_cost, system_nodes
from swrbench.analysis.wording import figures, first_few, listing, percent, plain, times
from swrbench.errors import count
from swrbench.grouping import group
from swrbench.records.statistics import LEVEL, NOISY, UNSEEN_SCATTER
from swrbench.report.sections import conditions, costs, evidence, limits
from swrbench.report.sections.comparison import other_code

_MAX_LINES = 3  # of one kind; the sections have them all


def faults(assessment: Assessment) -> Iterator[str]:
    """What keeps each machine from being valid, within the rules, scored or accepted."""
    machines = assessment.collection.machines
    for machine in machines:
        yield from (f"{machine.label} {line}." for line in refusals(assessment, machine))
        whose, most = (f"{machine.label}: ", 1) if len(machines) > 1 else ("", _MAX_LINES)
        yield from (whose + line for line in _shortened(machine.verdict.reasons, "reasons", most))


def refusals(assessment: Assessment, machine: Machine) -> Iterator[str]:
    """Each to follow the machine's name."""
    yield from (f"breaks a rule: {line}" for line in assessment.breaches.get(machine, []))
    if acceptance := assessment.acceptances.get(machine):
        for finding in acceptance.findings:
            if finding.topic != "rules" and finding.decision == acceptance.decision:
                yield f"is {finding.decision}: {finding.reason}"
        if more := acceptance.more_jobs:
            sides = ", and as many of the baseline" if more.on_both_sides else ""
            jobs = count(more.count, "more job")
            advice = f"needs about {jobs}{sides}, to settle that (bench --again, on quiet nodes)"
            yield "lies too near the requirement for more jobs to settle it" if more.hopeless else advice
    elif (score := assessment.scores.get(machine)) and score.obstacles:
        yield f"has no score: {listing(score.obstacles)}"


def warnings(assessment: Assessment, shown: list[Run], scalings: list[Series]) -> Iterator[str]:
    collection = assessment.collection
    yield from _about_the_systems(assessment)
    yield from collection.verdict.notes
    for machine, acceptance in assessment.acceptances.items():
        if reasons := [finding.reason for finding in acceptance.remarks]:
            yield f"Under --rules, this would count against {machine.label}: {'; '.join(reasons)}."
        if assessment.rules and assessment.delivered and not machine.screening:
            yield f"{machine.label} was not screened, so a slow or broken node may have gone unseen (bench screen)."
    copies = [machine.label for machine, score in assessment.scores.items() if score.copied]
    if copies and not assessment.delivered:
        yield f"The baseline's own records are among those of {listing(copies)}, so they show nothing new."
    yield from _about_the_code(collection)
    yield from _shortened(limits.slow_parts(assessment), "slow nodes, ranks or links")
    if assessment.prices:
        yield from _shortened(costs.price_warnings(collection, assessment.prices), "notes on the prices")
    yield from _shortened(collection.notes, "files that were passed over")
    yield from conditions.gist(assessment, shown)
    yield from _shortened(list(_above_the_ideal(collection, scalings)), "speed-ups above the ideal")
    yield from _about_the_times(collection, shown)


def _shortened(lines: Sequence[str], what: str, most: int = _MAX_LINES) -> list[str]:
    few = first_few(lines, most)
    return few if few == list(lines) else [*few[:-1], f"{few[-1]} {what} follow in the full report."]


def _about_the_systems(assessment: Assessment) -> Iterator[str]:
    if not assessment.scores or assessment.delivered:
        return
    sizes = {one: system_nodes(one, assessment.prices) for one in assessment.collection.machines}
    if any(sizes.values()) and (unknown := [one.label for one, size in sizes.items() if not size]):
        loss = "no place among the whole systems" if assessment.by_system else "no ranking of whole systems"
        yield f'The price sheet gives no "system nodes" for {listing(unknown)}, so there is {loss}.'
    totals = {one.label: system_cost(one, assessment.prices) for one in assessment.scores}
    if any(totals.values()) and (unknown := [label for label, total in totals.items() if not total]):
        yield f'The price sheet gives no "total cost" for {listing(unknown)}, so there is no score per total cost.'
    for machine, size in sizes.items():
        price = assessment.prices.of(machine.system.name) if assessment.prices else None
        if price and price.system_nodes and price.system_nodes != size:
            yield (
                f"{machine.label} commits to {size:,} nodes, which is what counts here, "
                f"but the price sheet has {price.system_nodes:,}."
            )


def _about_the_code(collection: Collection) -> Iterator[str]:
    if len(collection.machines) > 1 and other_code(collection.valid):
        versions = group(collection.systems, lambda system: system.source).items()
        ran = "; ".join(
            f"{code[:8] or 'unknown'} on {listing(s.label for s in same)}" for code, same in versions
        )
        yield f"Different code was timed, so a difference could be the code's ({ran})."
    for system, runs in group(collection.runs, lambda run: run.system).items():
        ports = [
            plain(f"the port {port['name']} ({port['digest']})")
            for run in runs
            if (port := run.record.get("port"))
        ]
        if system.code_class == "ported" and (not ports or len(collection.machines) == 1):
            why = listing(ports) if ports else "a swrbench whose code is no release's"
            yield f"{system.label} counts as ported: it ran {why}."
    suspect = {run: gain for run in collection.valid if (gain := run.symmetry_gain)}
    for system, runs in group(suspect, lambda run: run.system).items():
        yield (
            f"The port on {system.label} is up to {times(max(suspect[run] for run in runs))} as fast on mirror "
            f"tiles as without them, in {listing(run.work.name for run in runs)}. It may be using their "
            "symmetry, which the rules forbid."
        )
    spared = group(
        (run for run in collection.valid if run.objection), lambda run: (run.system, run.objection)
    )
    for (_, objection), runs in spared.items():
        line = f"A run of {listing(run.work.name for run in runs)} gets no score: {objection}."
        yield collection.on_machine(runs[0], line)


def _above_the_ideal(collection: Collection, scalings: list[Series]) -> Iterator[str]:
    for series in scalings:
        if points := [point for point in series.points if point.above_ideal]:
            worst = max(points, key=lambda point: point.efficiency.value)
            yield collection.on_machine(
                series.base,
                f"Above the ideal: “{series.label}” on {series.base.work.name} is "
                f"{percent(worst.efficiency.value)} efficient on {count(worst.count, series.unit)}, which the "
                "caches do not explain. Something probably slowed the run that it is set against.",
            )


def _about_the_times(collection: Collection, shown: list[Run]) -> Iterator[str]:
    total = count(len(collection.valid), "timing")

    def among(affected: list[Run]) -> str:
        return ", the headline time among them" if set(affected) & set(shown) else ""

    if noisy := [run for run in collection.valid if run.noisy]:
        yield (
            f"Noisy: {len(noisy)} of {total}{among(noisy)} "
            f"(samples more than {percent(NOISY)} apart). Measure again on a quiet machine."
        )
    if short := [run for run in collection.valid if run.too_short]:
        yield f"Too short to mean anything: {len(short)} of {total}{among(short)} (under {TOO_SHORT:g} s)."
    if single := [run for run in collection.valid if len(run.jobs) == 1]:
        yield (
            f"From one job: {len(single)} of {total}{among(single)}. The interval assumes that jobs vary by "
            f"{percent(UNSEEN_SCATTER)}, and no winner is named. Add jobs with bench --again."
        )
    if crowded := [run for run in collection.valid if run.oversubscribed]:
        cards = ", or more ranks than cards" if any(run.shares_cards for run in crowded) else ""
        yield (
            f"More ranks × threads than cores{cards}: {count(len(crowded), 'run')}{among(crowded)}, "
            "left out of scaling and comparisons."
        )


def small_print(assessment: Assessment, shown: list[Run]) -> Iterator[str]:
    """Short paragraphs on how to read the page."""
    if assessment.scores:
        yield _about_the_score(assessment)
    if assessment.tender:
        workloads = (workload.definition for workload in assessment.tender.workloads)
        yield "; ".join(f"“{one.name}” stresses {one.stresses}" for one in workloads) + "."
    if not shown:
        return
    sentences = [evidence.sharpness(shown)]
    if len(assessment.collection.machines) > 1:
        sentences.insert(0, f"Each measured time is the median job's, above its {percent(LEVEL)} interval.")
        if not assessment.scores:
            sentences.append("For a score, give --baseline.")
    yield " ".join(sentences)


def _about_the_score(assessment: Assessment) -> str:
    parts = max(len(score.parts) for score in assessment.scores.values())
    over = "on the workloads" if assessment.tender else f"over the campaign's {count(parts, 'run')}"
    mean = "weighted geometric mean" if len(set(assessment.weights)) > 1 else "geometric mean"
    mark = "1" if assessment.required is None else f"the required {figures(assessment.required, 2)}"
    words = f"The score is the {mean} of the speed-ups over the baseline {over}: 2 means twice as fast. "
    if assessment.by_system:
        words += "The whole system's is the score per node, times its nodes over the baseline system's. "
    return words + (
        f"Its {percent(LEVEL)} interval comes from the jobs, and two sittings can also differ in ways that neither's "
        f"jobs show. The page draws it as a dark bar, and {mark} as an upright line. A score under nodes, cost or "
        "energy is for the same amount of it."
    )

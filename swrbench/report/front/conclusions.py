"""Who is best, fastest and cheapest in each class of code, where the measurements can say so."""

from collections.abc import Iterator

from swrbench.analysis.assessment import Assessment
from swrbench.analysis.identities import CodeClass
from swrbench.analysis.noise import speedup
from swrbench.analysis.prices import Prices
from swrbench.analysis.ranking import Ranking
from swrbench.analysis.runs import Run
from swrbench.analysis.spending import Bidding
from swrbench.analysis.wording import figures, listing, seconds, times
from swrbench.grouping import group
from swrbench.report.document import DOUBTS, flagged, flags_of, with_span
from swrbench.report.sections.comparison import ranking
from swrbench.report.sections.costs import mentions
from swrbench.report.sections.scores import other_scores
from swrbench.report.sections.screen import screen_sentence

_MEASURES = {"score": "", "per_system": " as a whole system", "per_total_cost": " per million of cost"}
_FACTORS = {0.5: "halved", 2.0: "doubled"}


def conclusions(assessment: Assessment) -> Iterator[str]:
    subject = "the tender's workloads" if assessment.tender else listing(assessment.contested)
    if assessment.scores:
        yield from _best_scores(assessment)
    elif len(assessment.collection.machines) > 1:
        yield from _fastest(assessment, subject)
    for machine, found in assessment.screenings.items():
        whose = f"{machine.label}: " if len(assessment.collection.machines) > 1 else ""
        yield whose + screen_sentence(found)
    # A single delivery has no rival, and whole systems are compared by their total costs.
    settled = assessment.by_total_cost or (assessment.delivered and len(assessment.scores) == 1)
    if assessment.prices and (assessment.deadline or not settled):
        rivals = "offers" if assessment.required is None else "accepted offers"
        among = f" among the {rivals}" if len(assessment.scores) > 1 else ""
        for name, bidding in assessment.biddings.items():
            yield _in_class(assessment, name, _cheapest(bidding, assessment.prices, subject, among))


def _in_class(assessment: Assessment, name: CodeClass, sentence: str) -> str:
    if all(offer.system.code_class == "base" for offer in assessment.collection.offers):
        return sentence
    return f"{name.capitalize()} code. {sentence}"


def _fastest(assessment: Assessment, subject: str) -> Iterator[str]:
    entries = assessment.contenders
    races = {n: own for n, own in group(entries, lambda m: m.system.code_class).items() if len(own) > 1}
    if not (races or assessment.portings):
        yield "The machines cannot be ranked: no two of one class of code have valid results for the same work."
    left_out = [one.label for one in assessment.collection.machines if one not in entries]
    for name, machines in sorted(races.items()):
        clause = ranking({one.label: entries[one] for one in machines}, assessment.weights)
        sentence = flagged(f"On {subject}, {clause}.", flags_of(e for one in machines for e in entries[one]))
        yield _in_class(
            assessment, name, sentence + (f" Not ranked: {listing(left_out)}." if left_out else "")
        )


def _best_scores(assessment: Assessment) -> Iterator[str]:
    if not assessment.rankings:
        yield "No offer has a score within the rules." if assessment.rules else "No offer has a score."
    for name, ranked in assessment.rankings.items():
        pairs = [pair for score, _ in ranked.places[:2] for pair in ranked.pairs(score)]
        sentence = _alone(ranked) if len(ranked.places) == 1 else _among_several(ranked)
        if (
            ranked.by == "per_system"
            and len((thrifty := Ranking(ranked.scores, "per_total_cost")).places) > 1
        ):
            sentence += f" {_among_several(thrifty)}"
        yield _in_class(assessment, name, flagged(sentence, flags_of(one for pair in pairs for one in pair)))


def _alone(ranked: Ranking) -> str:
    ((score, ratio),) = ranked.places
    doubt = next((entry.weakness for pair in ranked.pairs(score) for entry in pair if entry.weakness), "")
    if doubt:
        reading = f"no winner can be named, as {DOUBTS[doubt]}"
    elif ratio.tie:
        reading = "level with the baseline"
    else:
        reading = "faster than the baseline" if ratio.value > 1 else "slower than the baseline"
    return f"{score.machine.label} scores {with_span(ratio)}{_MEASURES[ranked.by]}: {reading}."


def _among_several(ranked: Ranking) -> str:
    (best, ratio), (second, other), *_ = ranked.places
    figure, lead, measure = with_span(ratio), ranked.lead, _MEASURES[ranked.by]
    if lead.doubt:
        return f"Scores reach {figure}{measure}, but no winner can be named: {DOUBTS[lead.doubt]}."
    if lead.tied:
        names = listing(ranked.places[k][0].machine.label for k in (0, *lead.tied))
        return f"{names} tie for the highest score{measure}, {figure}."
    behind = f"{second.machine.label} at {figures(other.value)}"
    return f"{best.machine.label} scores highest{measure}, {figure}, ahead of {behind}."


def _cheapest(bidding: Bidding, prices: Prices, subject: str, among: str) -> str:
    within = ("" if bidding.deadline is None else f" within {seconds(bidding.deadline)}") + among
    if not bidding.rivals:
        nearest = min(bidding.bids, key=lambda bid: bid.longest)
        return (
            f"No priced run solves {subject}{within}; the nearest, on {nearest.system.label}, takes up to "
            f"{seconds(nearest.longest)}."
        )
    bid, lead = bidding.rivals[0], bidding.lead
    run, *others = bid.entries
    cost = f"{prices.cost(bid.cost)} of each" if others else prices.cost(bid.cost)
    if lead.doubt:
        sentence = (
            f"On {subject}{within}, costs start at {cost}, but no winner can be named: {DOUBTS[lead.doubt]}."
        )
    elif lead.tied:
        tied = listing(bidding.rivals[k].system.label for k in (0, *lead.tied))
        sentence = f"On {subject}{within}, {tied} tie in cost, from {cost}."
    elif not others and isinstance(run, Run):
        how = f"by {run.in_words} on {run.layout}"
        sentence = f"The lowest cost of {subject}{within} is {cost}: {bid.system.label}, {how}."
    elif len(bidding.bids) == 1:
        sentence = f"{bid.system.label} costs {cost} workload."
    else:
        sentence = f"{bid.system.label} costs least{within}: {cost} workload."
    return flagged(sentence, flags_of(bid.entries))


def qualifications(assessment: Assessment) -> Iterator[str]:
    """What stands under the table: how firm the winners are, what porting gained, and promises' evidence."""
    for name, ranked in assessment.rankings.items():
        if assessment.tender and len(ranked.places) > 1:
            yield _in_class(assessment, name, _under_other_weights(ranked))
    yield from mentions(assessment.prices)
    for machine, pairs in assessment.portings.items():
        gain = speedup(pairs, assessment.weights)
        sentence = f"{machine.label} is {with_span(gain)} times as fast as its base code."
        yield flagged(sentence, flags_of(entry for pair in pairs for entry in pair))
    for machine, found in assessment.against_evidence.items():
        evidence = f"its evidence, measured on {found.baseline.label}"
        if found.per_node:
            yield f"{machine.label} promises {times(found.per_node.value)} the speed per node of {evidence}."
        else:
            yield f"{machine.label} cannot be set against {evidence}: {listing(found.obstacles)}."


def _under_other_weights(ranked: Ranking) -> str:
    changes = [
        f"to {upset.winner.label} if the weight of {upset.workload} is {_FACTORS[upset.factor]}"
        for upset in ranked.upsets()
    ]
    if changes:
        return f"First place passes {listing(changes)}."
    return "First place does not change if any one weight is halved or doubled."


def score_lines(assessment: Assessment) -> Iterator[str]:
    """Each offer's scores in words, for where there is no table."""
    for machine, found in assessment.scores.items():
        if found.ratio:
            others = [
                f"{name} {figures(r.value)}" for name, r in other_scores(assessment, found).items() if r
            ]
            listed = "; ".join([with_span(found.ratio), *others])
            line = f"{machine.label}: score {listed}; {machine.system.code_class} code."
            yield flagged(line, flags_of(entry for pair in found.pairs() for entry in pair))

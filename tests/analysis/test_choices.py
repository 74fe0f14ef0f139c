"""Which machines contend, which of their settings count, and what each costs."""

import pytest

from swrbench.analysis.assessment import assess
from swrbench.analysis.commitment import read_commitment
from swrbench.analysis.machines import collect
from swrbench.analysis.noise import lead, speedup
from swrbench.analysis.prices import read_prices
from swrbench.analysis.rules import Rules, check_campaign
from swrbench.analysis.runs import read_run
from swrbench.analysis.screen import Trial
from swrbench.analysis.spending import Bidding, cheapest_in_time, total_energy
from swrbench.analysis.tender import counted, tender_of
from swrbench.campaign.plan import load_campaign
from swrbench.errors import InputError
from swrbench.records.format import sealed
from swrbench.records.statistics import precision
from tests.report.made_up import (
    PORT,
    SCATTER,
    commitment,
    invalid,
    jobs,
    record,
    stored,
    tender,
    workload,
)

RULES = Rules(1, "test")


@pytest.fixture
def folders(tmp_path):
    return lambda **named: [stored(tmp_path / name, records) for name, records in named.items()]


@pytest.fixture
def priced(tmp_path):
    def read(*rows):
        (tmp_path / "prices.csv").write_text("\n".join(["machine,price per node-hour,watts", *rows]))
        return read_prices(tmp_path / "prices.csv", {row.partition(",")[0]: 16 for row in rows}, None)

    return read


def names(machines):
    return sorted(machine.system.name for machine in machines)


def wide(seconds, **changes):
    """`static` once more, on two nodes."""
    return workload("static", [seconds * factor for factor in SCATTER], ranks=2, nodes=2, **changes)


def test_only_a_delivery_under_rules_is_held_to_the_bids_nodes(folders):
    bid, offer = folders(bid=tender(), offer=tender("B") + wide(5, machine="B"))

    def static_on(**options):
        (score,) = assess([offer], baseline=bid, **options).scores.values()
        return score.pairs()[0][1].nodes

    assert static_on(rules=RULES, required=0.9) == 1
    assert (static_on(rules=RULES), static_on(required=0.9)) == (2, 2)


def test_a_delivery_on_more_nodes_than_were_bid_is_rejected(folders):
    bid, offer = folders(bid=tender(), offer=tender("B", ranks=2, nodes=2))
    (acceptance,) = assess([offer], baseline=bid, rules=RULES, required=0.9).acceptances.values()
    assert [(one.topic, one.decision) for one in acceptance.findings] == [("nodes", "rejected")]


def test_a_setting_that_breaks_a_rule_gives_way_to_a_slower_one(folders):
    (machine,) = collect(folders(offer=tender() + wide(5))).machines
    assert [one.nodes for one in counted(machine, RULES.workloads[0], Rules(1, "test", max_nodes=1))] == [1]


def test_of_two_offers_only_one_that_passes_contends(folders):
    base, *offers = folders(base=tender(), a=tender("A"), b=tender("B", 2))
    assert names(assess(offers, baseline=base, required=0.9).contenders) == ["A"]
    assert names(assess(offers, baseline=base).contenders) == ["A", "B"]
    assert names(assess(offers[:1], baseline=base).contenders) == ["A", "Alpha"]


def test_a_machine_with_a_wrong_answer_contends_with_nobody(folders):
    good, bad = folders(
        a=[record(2, machine="A")], b=[record(1, machine="B"), invalid(1, machine="B", ranks=2)]
    )
    assert names(assess([good, bad]).contenders) == ["A"]
    assert names(assess([bad]).contenders) == ["B"]


def test_a_setting_that_lacks_a_job_bars_nobody_from_a_tender(folders, tmp_path):
    whole, extra = tender("B"), wide(5, machine="B")
    lacking = stored(tmp_path / "b", whole + extra[:-1], whole + extra)
    assert names(assess([*folders(a=tender("A")), lacking]).contenders) == ["A", "B"]


def test_a_missing_job_bars_the_score_of_another_campaign(tmp_path):
    planned = jobs(SCATTER)
    (machine,) = collect([stored(tmp_path, planned[:-1], planned)]).machines
    assert (machine.verdict.verdict, machine.verdict.may_be_scored) == ("incomplete", False)


def test_all_of_a_tender_is_contested_but_only_the_largest_of_other_problems(folders):
    whole, other = folders(a=tender(), b=[record(1, dx=1e-4), record(1, case="ramp")])
    assert len(assess([whole]).contested) == 4
    assert [work.name for work in assess([other]).contested] == ["harmonic"]


def test_the_tender_is_the_size_with_most_results_and_then_the_later_edition(folders):
    larger = workload("static", SCATTER, size="node")
    first, both = folders(a=tender() + larger, b=tender() + tender(edition=2, but=["streaming"]))
    assert tender_of(collect([first]).machines) == RULES
    assert tender_of(collect([both]).machines) == Rules(2, "test")


def test_each_class_of_code_meets_the_baselines_best_that_it_may(folders):
    base, *offers = folders(base=tender() + tender(slower=0.5, **PORT), a=tender("A"), b=tender("B", **PORT))
    assessment = assess(offers, baseline=base)
    assert [score.ratio.value for score in assessment.scores.values()] == pytest.approx([1, 0.5])
    assert assessment.collection.baseline.system.code_class == "ported"


def test_a_commitment_is_set_against_evidence_of_its_own_class(folders, tmp_path):
    folders(measured=tender() + tender(slower=0.5, **PORT))
    for code, gain in (("base", 1), ("ported", 0.5)):
        path = commitment(tmp_path / "offer.toml", head=f'class = "{code}"\nevidence = "measured"')
        (score,) = assess([path]).against_evidence.values()
        assert score.ratio.value == pytest.approx(gain)


def test_two_commitments_of_one_name_are_told_apart_by_their_files(tmp_path):
    paths = [commitment(tmp_path / name) for name in ("first.toml", "second.toml")]
    for machine, path in zip(collect(paths).offers, paths, strict=True):
        assert path.name in machine.label


def test_a_commitment_that_leaves_the_node_open_asks_nothing_of_it(tmp_path):
    node = read_commitment(commitment(tmp_path / "offer.toml")).promises[0].node_type
    assert (node.cores, node.memory_bytes) == (0, 0)


def test_rules_for_base_code_admit_the_shipped_tender():
    check_campaign(load_campaign("tender"), Rules(1, "test", classes=("base",)))
    with pytest.raises(InputError, match="min_nodes"):
        check_campaign(load_campaign("tender"), Rules(1, "test", min_nodes=2))


def test_the_cheapest_setting_spends_the_fewest_node_seconds():
    runs = [read_run(record(10)), read_run(record(6, ranks=2, nodes=2)), read_run(record(40, ranks=2))]
    assert cheapest_in_time(runs) is runs[0]
    assert cheapest_in_time(runs, deadline=runs[0].timing.high) is runs[0]
    assert cheapest_in_time(runs, deadline=8) is runs[1]


def test_a_cheaper_bid_leads_only_beyond_the_noise(folders, priced):
    machines = collect(folders(a=jobs(SCATTER, machine="A"), b=jobs(SCATTER, machine="B"))).machines
    ways = [(machine.system, machine.timed) for machine in machines]
    for dearer, tied in ((1.001, [1]), (2, [])):
        prices = priced("A,100,", f"B,{100 * dearer:.1f},")
        assert Bidding.of(ways, prices, None).lead.tied == tied


def test_a_cheaper_bid_must_clear_the_low_end_of_a_lopsided_interval(folders, priced):
    a, b = folders(a=jobs([1, 1.01, 0.99], machine="A"), b=jobs([*SCATTER, *SCATTER], machine="B"))
    first, second = collect([a, b]).machines
    ratio = speedup([(second.timed[0], first.timed[0])])
    assert ratio.low * ratio.high != pytest.approx(ratio.value**2, rel=1e-3)
    ways = [(machine.system, machine.timed) for machine in (first, second)]
    for beyond, tied in ((0.9999, [1]), (1.0001, [])):
        prices = priced("A,1000000,", f"B,{1e6 * beyond / ratio.low:.0f},")
        assert Bidding.of(ways, prices, None).lead.tied == tied


def test_a_weak_time_far_behind_does_not_unseat_a_winner(folders):
    a, b, c = folders(a=jobs(SCATTER, machine="A"), b=jobs([2, 2.01], machine="B"), c=jobs([90], machine="C"))
    assert not lead([machine.timed for machine in collect([a, b, c]).machines]).doubt
    assert lead([machine.timed for machine in collect([a, c]).machines]).doubt


def test_stated_energy_gives_the_mean_watts_of_a_node(priced):
    runs = [read_run(record(10)), read_run(record(5, ranks=2, nodes=2))]
    energy = total_energy(runs, priced("Alpha,1,300"))
    assert (energy.joules, energy.stated_watts) == pytest.approx((6000, 300))


def test_stated_watts_may_differ_but_do_not_add_to_measured_energy(priced):
    prices = priced("Alpha,1,300", "B,1,100")
    stated, other, measured = map(
        read_run, (record(10), record(10, machine="B"), *jobs([10], energy_joules=5.0, energy_scope="node"))
    )
    assert total_energy([stated, other], prices).joules == pytest.approx(4000)
    assert total_energy([stated, measured], prices) is None


def test_energy_is_of_the_scope_that_the_latest_job_measured(folders):
    readings = [(1.0, "cpu"), (2.0, "cpu"), (9.0, "node")]
    records = [
        sealed(one | {"energy_joules": joules, "energy_scope": scope})
        for one, (joules, scope) in zip(jobs([1, 1, 1]), readings, strict=True)
    ]
    energy = total_energy(collect(folders(a=records)).valid, None)
    assert (energy.joules, energy.scope) == (9.0, "node")


def test_a_screen_names_the_slow_node_and_its_excess():
    runs = {node: read_run(record(seconds)) for node, seconds in (("n1", 1), ("n2", 1), ("n3", 1.5))}
    assert list(map(str, Trial("memory", runs).slow())) == [
        "n3 is slow: memory took 50% longer than on the median node"
    ]


def test_two_jobs_give_a_precision_and_one_does_not():
    assert precision([1, 1.01]) < 1 < precision([1])


@pytest.mark.parametrize(("plain", "gain"), [(2.4, None), (2.6, 1.3)])
def test_a_port_is_suspect_if_it_is_a_quarter_faster_on_tiles(plain, gain):
    (one,) = jobs([2], symmetry={"plain_seconds": plain, "tiled_seconds": 2})
    assert read_run(one).symmetry_gain == gain


def test_jobs_far_apart_are_noisy_however_steady_each_is(folders):
    (run,) = collect(folders(a=jobs([1, 1, 1, 1.5]))).valid
    assert run.noisy


def test_threads_count_as_cores():
    run = read_run(record(2, ranks=2, settings={"threads": 4}))
    assert (run.cores, run.rate) == (8, pytest.approx(run.work.node_steps / 16))

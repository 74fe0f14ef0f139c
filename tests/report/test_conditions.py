"""What may have moved a time is said in the terminal, the page and the JSON."""

import pytest

from swrbench.records.ranks import pack_rows
from tests.records.sound import sound
from tests.report.made_up import PORT, in_jobs, jobs, record, sweep, tender

QUIET = {"kernel_seconds": {"value": 1e-3, "host": "node1"}}


def in_format_3(records, **changes):
    return [sound(one | {"format": 3} | changes) for one in records]


def test_a_disturbed_sample_is_kept_and_named_with_its_cause_and_host(report, scored):
    records = in_format_3(jobs([2, 2, 2]))
    records[1]["interference"] = [QUIET | {"others_seconds": {"value": 2.0, "host": "n<7>"}}] + [QUIET] * 6
    made = report(records)
    cause = "other programs kept 1.0 cores busy on n<7>"
    assert made.text.startswith("Valid.")
    assert f"Disturbed: 1 of 21 samples, some behind a headline time, for example as {cause}." in made.text
    assert made.text.splitlines()[1].endswith("Flagged: disturbed.")
    assert "2.00 s disturbed" in made["header"]
    assert f"1.98 s job 2, repeat 1 {cause}" in made["conditions"]
    assert list(made.table.disturbed_repeats) == [0, 1, 0]
    (machine,) = scored(None, records)[1]["machines"]
    assert [(one["job"], one["repeat"], one["host"]) for one in machine["disturbed"]] == [(2, 0, "n<7>")]
    assert machine["workloads"][0]["flags"] == ["disturbed"]


def test_a_quiet_run_has_no_such_section(report):
    assert "conditions" not in report(in_format_3(jobs([2, 2]))).page.sections


def test_a_winner_carries_the_flags_of_its_times(report):
    made = report(tender(scatter=(0.8, 1, 1, 1.2)), tender("Beta", 3))
    assert "Alpha is fastest: 3.00× as fast as Beta. Flagged: noisy." in made.text


@pytest.mark.parametrize(("on_two", "flagged"), [(4.6, False), (4.5, True)])
def test_an_efficiency_above_110_percent_is_flagged(report, scored, on_two, flagged):
    records = in_jobs(sweep({1: 10, 2: on_two}))
    made = report(records)
    assert ("the most measured. Flagged: above the ideal." in made.text) == flagged
    assert ("above the ideal" in made["scaling"]) == flagged
    assert len(scored(None, records)[1]["machines"][0]["above_ideal"]) == flagged


@pytest.mark.parametrize(
    ("cache", "on_two", "flagged"), [(3e6, 2.7, False), (3e6, 2.6, True), (1e6, 2.7, True)]
)
def test_a_problem_that_comes_to_fit_in_cache_may_gain_its_time_on_memory(report, cache, on_two, flagged):
    """One rank holds 4.2 MB, and spends 4.2 of its 10 s on main memory."""
    own = {"scaling": "strong", "sweeps": 1, "settings": {"algorithm": "partitioned", "interface": None}}
    own["probes"] = {"memory_bytes_per_second": 5e8, "within_node": None, "between_nodes": None}
    records = [record(10, **own), record(on_two, ranks=2, **own)]
    for one in records:
        one["machine"]["caches"] = {"L2": int(cache)}
    assert ("Above the ideal" in report(records, steady=True).text) == flagged


def test_a_comparison_says_what_differs(report, scored):
    old = in_format_3(tender(), environment={"governor": "performance", "UCX_TLS": "rc", "turbo": "on"})
    slower = [{"kernel_seconds": {"value": 1.2e-3, "host": "node1"}}] * 7
    new = in_format_3(
        tender("Beta"), environment={"governor": "powersave", "turbo": "on"}, interference=slower
    )
    made = report(old, new)
    assert (
        "The two sides differ in time for the fixed loop (1.00 ms against 1.20 ms), "
        "governor (performance against powersave) and UCX_TLS (rc against not set)." in made.text
    )
    assert "governor Alpha: performance Beta: powersave" in made["conditions"]
    assert scored(old, new)[1]["differences"]["governor"] == {"Alpha": "performance", "Beta": "powersave"}
    assert scored(old, tender("Beta"))[1]["differences"] == {}  # an older record does not say


def test_a_repeated_job_is_named_with_the_time_that_it_replaced(report, scored):
    attempt = {
        "started": "2030-01-01T10:00:00",
        "outcome": "valid",
        "seconds": 9.0,
        "reason": "it was deleted",
    }
    records = in_format_3(jobs([2, 2]))
    records[1]["earlier_attempts"] = [attempt]
    made = report(records)
    assert "Repeated: job 2 of none (it was deleted)." in made.text
    assert "Flagged: repeated." in made.text
    assert "2 9.00 s valid 2030-01-01T10:00 2.00 s it was deleted" in made["conditions"]
    assert scored(None, records)[1]["machines"][0]["repeated"][0].items() >= (attempt | {"job": 2}).items()


@pytest.mark.parametrize(("plain", "flagged"), [(1.2, False), (1.3, True)])
def test_a_port_that_is_faster_on_tiles_is_flagged(report, plain, flagged):
    symmetry = {"tiled_seconds": 1.0, "plain_seconds": plain}
    made = report(tender(), in_format_3(tender(slower=0.5, **PORT), symmetry=symmetry))
    assert "Alpha (ported) is 2.00 (1.97–2.03) times as fast as its base code." in made.text
    assert "Base code Alpha (base)" in made["header"]
    assert "ported code: mine" in made["header"]
    assert "fastest" not in made.text + made.markdown.partition("## Side by side")[2].partition("\n## ")[0]
    assert ("up to 1.30× as fast on mirror tiles" in made.text) == flagged
    assert ("faster on tiles" in made["header"]) == flagged


def test_packed_rows_are_read_like_others(report):
    ranks = 4160
    usual = {"card": None, "node_steps": 10**9, "memory_bytes_per_second": None, "latency_seconds": None}
    rows = [
        usual | {"host": f"n{rank // 64}", "seconds": 2.0 if rank // 64 == 3 else 1.0}
        for rank in range(ranks)
    ]
    (one,) = in_format_3(jobs([3], ranks=ranks, nodes=65, per_rank=rows))
    pack_rows(one)
    made = report([one])
    assert "Slow: node n3 takes 2.00×" in made.text
    assert "subdomain sweeps 2.40 s" in made["where-the-time-goes"]

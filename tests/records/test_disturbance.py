"""Which readings flag a sample."""

import pytest

from swrbench.records.audit import judge_record
from swrbench.records.disturbance import find_disturbances
from swrbench.records.format import sealed
from tests.report.made_up import record

QUIET = {
    "kernel_seconds": 1e-3,
    "lost_seconds": 0.4,
    "switches": 4000,
    "others_seconds": 7.0,  # under 5% of 16 cores
    "steal_seconds": 0.4,
    "throttled_seconds": 0.4,
    "thermal_events": 0,
}


def timed(*repeats, **changes):
    """A run of 10 s a repeat on 16 cores, with readings just inside every limit but for those given."""
    interference = [
        {
            sign: {"value": value, "host": "n7" if sign in own else "n1"}
            for sign, value in (QUIET | own).items()
        }
        for own in repeats
    ]
    return record([10.0] * len(repeats), format=3, interference=interference, **changes)


def said(one, *others):
    return [(found.repeat, str(found)) for found in find_disturbances([one, *others])[one["id"]]]


@pytest.mark.parametrize(
    ("sign", "value", "cause"),
    [
        ("others_seconds", 9, "other programs kept 0.9 cores busy"),
        ("steal_seconds", 0.6, "the hypervisor took 6% of a core's time"),
        ("thermal_events", 1, "the processor was throttled for heat"),
        ("lost_seconds", 0.6, "a rank had no CPU for 6% of the time"),
        ("throttled_seconds", 0.6, "the container was held at its CPU quota for 0.6 s"),
        ("switches", 6000, "a rank was taken off its CPU 6,000 times"),
        ("kernel_seconds", 2.1e-3, "the fixed loop took 2.1 times as long as usual"),
    ],
)
def test_each_sign_flags_its_own_repeat_and_host_and_leaves_the_verdict(sign, value, cause):
    run = timed({}, {sign: value}, {})
    assert said(run) == [(1, f"{cause} on n7")]
    assert judge_record(run).outcome == "valid"


@pytest.mark.parametrize(("kind", "flagged"), [("CPU", False), ("GPU", True)])
def test_only_a_device_that_is_the_processor_excuses_lost_time(kind, flagged):
    device = {"name": "one", "type": kind, "platform": "any", "driver": "1"}
    assert bool(said(timed({"lost_seconds": 0.6}, device=device))) == flagged


def test_a_tick_of_the_clock_flags_no_short_run():
    run = timed(dict.fromkeys(QUIET, 0) | {"lost_seconds": 0.02, "others_seconds": 0.1, "switches": 55})
    assert said(run | {"seconds": [0.1]}) == []


def test_a_moderately_slow_kernel_flags_only_a_slow_solve():
    run = timed({}, {"kernel_seconds": 1.4e-3}, {"kernel_seconds": 1.4e-3}, {})
    run["seconds"] = [10.0, 10.9, 11.1, 12.0]
    assert said(run) == [(2, "the fixed loop took 1.4 times as long as usual on n7")]


def test_a_reading_is_a_share_of_all_the_time_that_was_watched():
    assert said(timed({"watched_seconds": 100, "others_seconds": 70, "lost_seconds": 4})) == []
    assert said(timed({"watched_seconds": 100, "lost_seconds": 50})) == [
        (0, "a rank had no CPU for 50% of the time on n7")
    ]


def test_a_process_that_is_slow_throughout_shows_against_its_like():
    slow = timed(*[{"kernel_seconds": 2.6e-3}] * 6)
    assert said(slow) == []
    assert len(said(slow, timed({}, {}, {}))) == 6
    assert said(slow, timed({}, {}, {}, ranks=16), timed({}, {}, {}, machine="Other")) == []


def test_a_run_that_crowds_its_own_cores_is_flagged_only_for_what_others_do():
    crowded = {"lost_seconds": 5, "switches": 10**5, "throttled_seconds": 5, "steal_seconds": 5}
    assert said(timed(crowded, oversubscribed=True)) == [
        (0, "the hypervisor took 50% of a core's time on n7")
    ]


def test_older_records_have_no_flags_and_newer_ones_cannot_shed_their_readings():
    assert said(record(1.0)) == []
    assert judge_record(sealed(timed({}, {}) | {"interference": []})).contradictory

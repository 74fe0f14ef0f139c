import math
from pathlib import Path

import pytest

from swrbench.analysis.projection import Sample, fit
from swrbench.grouping import group
from swrbench.paper.rows import load_paper_tables
from tests.report.made_up import partitioned, sweep


def test_timings_that_follow_the_model_are_predicted_exactly():
    def sample(ranks):
        iterations = 3 + 0.7 * ranks
        seconds = 50 * (iterations + 1) / ranks + 0.01 * iterations + 0.002 * iterations * math.log2(ranks)
        return Sample(ranks, 1e6, iterations + 1, iterations, seconds=seconds)

    model = fit([sample(ranks) for ranks in (1, 4, 16, 64)])
    assert model.predict(1000) == pytest.approx(sample(1000).seconds, rel=1e-9)


def test_a_projection_stands_apart_and_stops_at_the_number_of_subdomains(report):
    made = report(sweep({ranks: 16 / ranks + 1 for ranks in (1, 4, 16)}))
    assert "64 network not measured 0.250 s 1.00 s" in made["projection"]
    assert "1.25 s" in made["projection"]
    assert "128" not in made["projection"]
    assert "1.25 s" not in made["scaling"] + made.text


def test_the_exact_solver_is_projected_beyond_its_measured_parts(report):
    section = report(partitioned({p: 64 / p + 0.1 * math.log2(p) for p in (1, 2, 4, 16)}))["projection"]
    assert "128 network not measured 0.500 s" in section
    assert "0.700 s 1.20 s" in section


@pytest.mark.parametrize(
    ("times", "reason"),
    [
        ({1: 8, 8: 1}, "it has 2 rank counts"),
        ({4: 8, 6: 6, 8: 5}, "span a factor of 4"),
        ({1: 8, 2: 1, 4: 8, 8: 1}, "misses its own measurements"),
    ],
)
def test_it_refuses_to_speak_without_grounds(report, times, reason):
    section = report(sweep(times))["projection"]
    assert reason in section
    assert "Projected time" not in section


def backtest():
    """The paper's timings at N > 100, each with the model fitted to its column at N ≤ 100, however badly.

    Where the paper gives iteration counts, a run makes one series more, and its serial reference is the point
    N = 1. For `new` it gives none: that makes four sweeps, and its iterations are taken as constant.
    """
    rows = [row for row in load_paper_tables() if row.device == "cpu"]
    counts = {(r.table, r.algorithm, r.subdomains): r.paper for r in rows if r.quantity == "iterations"}
    timings = [row for row in rows if row.quantity == "seconds"]
    serial = {row.table: row.paper for row in timings if row.algorithm == "reference"}
    predictions = []
    for (table, algorithm, _), series in group(
        timings, lambda r: (r.table, r.algorithm, r.interface)
    ).items():
        known = [row for row in series if row.subdomains <= 100]
        if algorithm == "new":
            samples = [Sample(row.subdomains, 1, 4, 1, seconds=row.paper) for row in known]
        elif (table, algorithm, 100) in counts:
            samples = [Sample(1, 1, 1, 0, seconds=serial[table])]
            for row in known:
                iterations = counts[table, algorithm, row.subdomains]
                samples.append(Sample(row.subdomains, 1, iterations + 1, iterations, seconds=row.paper))
        else:
            continue
        predictions += [(row, fit(samples)) for row in series[len(known) :]]
    return predictions


def test_the_stated_error_is_that_on_the_papers_timings(report):
    ratios = [(row.algorithm, model.predict(row.subdomains) / row.paper) for row, model in backtest()]
    assert len(ratios) == 17
    assert all(0.5 < ratio < 2 for algorithm, ratio in ratios if algorithm != "preconditioned")
    stated = f"{min(r for _, r in ratios):.2g} to {max(r for _, r in ratios):.2g} times"
    assert stated in (Path(__file__).parents[2] / "docs/reports.md").read_text(encoding="utf-8")
    assert stated in report(sweep({ranks: 16 / ranks + 1 for ranks in (1, 4, 16)}))["projection"]

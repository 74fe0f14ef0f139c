"""Rules files and commitments: reading them, judging by them, and the score of the whole system."""

import re
import tomllib

import numpy as np
import pytest

from swrbench.analysis.assessment import Assessment
from swrbench.analysis.commitment import read_commitment
from swrbench.analysis.machines import collect
from swrbench.analysis.prices import Price, Prices
from swrbench.analysis.rules import Rules, read_rules
from swrbench.errors import InputError
from tests.report.made_up import PORT, SCATTER, commitment, invalid, jobs, stored, tender, workload

HEAD = 'edition = 1\nsize = "test"\n'
NAMES = ("static", "driven", "nonlinear", "lockstep")


def test_every_key_of_the_rules_is_read_however_it_is_spelt(tmp_path):
    (tmp_path / "rules.toml").write_text(
        'Edition = "1"\nsize = "Node"\njobs = 4.0\nclasses = "Ported"\nmin-nodes = 2\nmax_nodes = 2\n'
        'require = "90 %"\nrequire_each = 1\nrequire_energy = 0.5\n[Weights]\nStatic = 2.5\ndriven = 0\n'
    )
    expected = Rules(1, "node", {"static": 2.5, "driven": 0}, 4, ("ported",), 2, 2, 0.9, 1, 0.5)
    assert read_rules(tmp_path / "rules.toml") == expected
    (tmp_path / "rules.toml").write_text(HEAD)
    assert read_rules(tmp_path / "rules.toml") == Rules(1, "test", {}, 1, ("base", "ported"), 1, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('size = "test"', "edition is missing"),
        ('edition = 7\nsize = "test"', 'unknown edition "7"'),
        ('edition = 1\nsize = "huge"', 'unknown size "huge"'),
        (HEAD + "job = 4", 'did you mean "jobs"'),
        (HEAD + "jobs = 0", "at least 1"),
        (HEAD + "classes = []", "classes is empty"),
        (HEAD + 'classes = ["peak"]', 'unknown class "peak"'),
        (HEAD + "min_nodes = 4\nmax_nodes = 3", "max_nodes = 3 is under min_nodes = 4"),
        ('edition = 2\nsize = "rack"\nmin_nodes = 65', "no way to run streaming: nodes = 65 is above 64"),
        (HEAD + "[weights]\nmax_nodes = 3", "move max_nodes above the first"),
        (HEAD + "require = 90", "is more than the bid"),
        (HEAD + "require = 1.1", "is more than the bid"),
        (HEAD + "require_each = 0.7", "require_each needs require"),
        (HEAD + "weights = [1, 2]", "must be a table"),
        (HEAD + "[weights]\nstreaming = 2", r'\[weights\]: unknown key "streaming"'),
        (HEAD + "[weights]\nstatic = -1", "must be from 0"),
        (HEAD + "[weights]\n" + "".join(f"{name} = 0\n" for name in NAMES), "at least one must be above 0"),
    ],
)
def test_bad_rules_are_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "rules.toml").write_text(text)
    with pytest.raises(InputError, match=f"rules.toml: .*{cause}"):
        read_rules(tmp_path / "rules.toml")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('machine = "Gamma"', "", "machine is missing"),
        ('"Gamma"', "7", "must be text"),
        ("seconds = 20", "", r"\[driven\]: seconds is missing"),
        ("seconds = 20", "seconds = 0", "must be positive"),
        ("seconds = 20", "seconds = 1e-300", "from 1e-6 to 1e9"),
        ("[static]", "watts = 1e300\n[static]", "from 0.001 to 1e9"),
        ("[static]", "system_nodes = 1e300\n[static]", "at most 1e9"),
        ("[static]", "[streaming]", "edition 1 has no workload streaming"),
        ("seconds = 20", "second = 20", 'did you mean "seconds"'),
        ("nodes = 1\nseconds = 20", "nodes = 1.5\nseconds = 20", "whole number"),
        ("[lockstep]\nnodes = 1\nseconds = 40", "", r"\[lockstep\]: every workload needs a table"),
        (
            "[static]\nnodes = 1",
            "system_nodes = 2\n[static]\nnodes = 3",
            "takes 3 nodes, but system_nodes = 2",
        ),
        ("[static]", "watts = -1\n[static]", "must be positive"),
    ],
)
def test_a_bad_commitment_is_refused_with_the_cause(tmp_path, old, new, cause):
    path = commitment(tmp_path / "offer.toml")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"offer.toml: .*{cause}"):
        read_commitment(path)


def test_a_commitment_keeps_the_editions_bound_on_nodes(tmp_path):
    lines = [
        'machine = "A"\nedition = 2\nsize = "node"',
        *(f"{name} = {{ nodes = 3, seconds = 1 }}" for name in NAMES),
    ]
    (path := tmp_path / "offer.toml").write_text(
        "\n".join([*lines, "streaming = { nodes = 2, seconds = 1 }"])
    )
    assert read_commitment(path).promises[-1].nodes == 2
    path.write_text("\n".join([*lines, "streaming = { nodes = 3, seconds = 1 }"]))
    with pytest.raises(InputError, match=r"\[streaming\]: nodes = 3 is above 2"):
        read_commitment(path)


def test_a_missing_cost_or_screen_is_said(cli, offer, tmp_path):
    (tmp_path / "prices.csv").write_text(
        "machine,system nodes,total cost\nA,400,8000000 €\nB,350,\n", "utf-8"
    )
    offers = offer("A", None), offer("B", None)
    text = cli("report", *offers, "--baseline", offer("Now", None), "--prices", tmp_path / "prices.csv")[1]
    assert 'no "total cost" for B (committed)' in text
    assert 'no "system nodes" for Now (committed), so there is no ranking of whole systems' in text
    (tmp_path / "rules.toml").write_text(HEAD + "require = 0.5")
    delivery = stored(tmp_path / "delivery", tender())
    status, text, _ = cli("report", delivery, "--baseline", offers[0], "--rules", tmp_path / "rules.toml")
    assert (status, "was not screened" in text) == (0, True)


def test_a_workloads_own_watts_override_the_commitments(tmp_path):
    path = commitment(
        tmp_path / "offer.toml", seconds=(10, '"1:30"', 30, "40\nwatts = 700"), head="watts = 500"
    )
    promises = read_commitment(path).promises
    assert [(one.seconds, one.watts) for one in promises] == [(10, 500), (90, 500), (30, 500), (40, 700)]


@pytest.mark.parametrize(
    ("rules", "offer", "breach"),
    [
        ("jobs = 4\nmin_nodes = 1\nmax_nodes = 1", tender, None),
        ("jobs = 5", tender, "static, driven, nonlinear and lockstep: jobs = 5, but it has 4"),
        ("min_nodes = 2", tender, "lockstep: min_nodes = 2, but it is run on 1"),
        ("max_nodes = 1", lambda: tender(ranks=2, nodes=2), "lockstep: max_nodes = 1, but it is run on 2"),
        ('classes = ["base"]', lambda: tender(**PORT), 'classes = ["base"], but its code is ported'),
        ("", lambda: tender(size="node"), 'size = "test", but it has size node'),
        ("", lambda: tender(but=["driven"]), "driven: every workload needs a usable time (missing)"),
        ("", lambda: jobs([1]), "lockstep: every workload needs a usable time (missing)"),
        ("", lambda: [*tender(), invalid(1)], "results must be valid, but they are not valid"),
    ],
)
def test_a_submission_is_told_which_rule_it_breaks(scored, rules, offer, breach):
    status, found = scored(None, offer(), rules=rules)
    (one,) = found["machines"]
    assert (status, found["passed"], one["passed"]) == (bool(breach), not breach, not breach)
    assert [line.endswith(breach) for line in one["breaches"]] == [True] * bool(breach)


def test_a_commitment_needs_no_jobs_but_the_edition_of_the_rules(cli, scored, tmp_path):
    path = commitment(tmp_path / "offer.toml", nodes=[2] * 4, head="system_nodes = 2")
    assert scored(None, path, rules="jobs = 4\nmin_nodes = 2")[0] == 0
    (tmp_path / "rules.toml").write_text('edition = 2\nsize = "test"')
    status, text, _ = cli("report", path, "--rules", tmp_path / "rules.toml")
    assert status == 1
    assert "breaks a rule: edition = 2, but it has edition 1." in text


def test_a_setting_outside_the_rules_is_passed_over_and_an_offer_outside_them_is_not_ranked(scored):
    wide = tender("Beta", 0.25, ranks=4, nodes=4)
    status, found = scored(tender(), tender("Beta", 0.5) + wide, wide, rules="max_nodes = 2")
    listed, outside = found["machines"]
    assert (status, listed["score"], listed["breaches"]) == (1, pytest.approx(2), [])
    assert (outside["score"], found["rankings"]["base"]["order"]) == (pytest.approx(4), [listed["name"]])


@pytest.mark.parametrize("seed", range(3))
def test_scores_agree_with_the_formulas(tmp_path, seed):
    random = np.random.default_rng(seed)
    weights, seconds, nodes = (
        random.uniform(0.2, 5, 4),
        random.uniform(1, 99, (3, 4)),
        random.integers(1, 9, (3, 4)),
    )

    def measured(name, k):
        made = (
            workload(w, [time * s for s in SCATTER], machine=name, ranks=int(n), nodes=int(n))
            for w, time, n in zip(NAMES, seconds[k].tolist(), nodes[k], strict=True)
        )
        return stored(tmp_path / name, [one for own in made for one in own])

    promised = commitment(tmp_path / "c.toml", "C", seconds[2], nodes[2], head="system_nodes = 800")
    sheet = {"A": (200, None), "B": (50, 4e6), "C": (9, 3e7)}
    prices = Prices(
        "€", [Price(name, 1, None, system_nodes=n, total_cost=c) for name, (n, c) in sheet.items()]
    )
    collection = collect([measured("B", 1), promised], measured("A", 0))
    assessment = Assessment(
        collection, prices, rules=Rules(1, "test", dict(zip(NAMES, weights, strict=True)))
    )
    for k, (found, size, cost) in enumerate(
        zip(assessment.scores.values(), (50, 800), (4, 30), strict=True), 1
    ):
        score = np.prod((seconds[0] / seconds[k]) ** weights) ** (1 / weights.sum())
        per_node = np.prod((seconds[0] * nodes[0] / (seconds[k] * nodes[k])) ** weights) ** (
            1 / weights.sum()
        )
        ratios = found.ratio, found.per_node, found.per_system, found.per_total_cost
        whole = per_node * size / 200
        assert [ratio.value for ratio in ratios] == pytest.approx([score, per_node, whole, whole / cost])
        assert found.per_system.low / whole == pytest.approx(found.ratio.low / score)


@pytest.fixture
def offer(tmp_path):
    def make(name, size, **changes):
        return commitment(
            tmp_path / f"{name}.toml", name, head=f"system_nodes = {size}" if size else "", **changes
        )

    return make


def test_the_whole_system_wins_and_not_the_most_borrowed_nodes(scored, offer, cli, tmp_path):
    borrowed = offer("Borrowed", 100, seconds=(1, 2, 3, 4), nodes=[16] * 4)
    offers = borrowed, offer("Large", 400), offer("Unsized", None, seconds=[1] * 4)
    _, found = scored(offer("Now", 100), *offers)
    assert [one["per_system"] and one["per_system"]["score"] for one in found["machines"]] == pytest.approx(
        [0.625, 4, None]
    )
    order = ["Large (committed)", "Borrowed (committed)"]
    assert found["rankings"] == {
        "base": {"by": "per_system", "order": order, "winner": order[0], "upsets": []}
    }
    text = cli("report", *offers, "--baseline", tmp_path / "Now.toml")[1]
    assert "Large (committed) scores highest as a whole system, 4.00, ahead of Borrowed" in text
    assert 'no "system nodes" for Unsized (committed), so there is no place' in text
    assert "First place does not change" in text
    assert scored(offer("Now", None), *offers[:2])[1]["rankings"]["base"]["winner"] == order[1]


def test_the_best_system_for_its_cost_is_named_beside_the_best(cli, offer, tmp_path):
    (tmp_path / "prices.csv").write_text(
        "machine,system nodes,total cost\nA,400,8000000 €\nB,350,2000000 €\n", "utf-8"
    )
    words = (
        offer("A", None),
        offer("B", 300),
        "--baseline",
        offer("Now", 100),
        "--prices",
        tmp_path / "prices.csv",
    )
    text = cli("report", *words)[1]
    assert "A (committed) scores highest as a whole system, 4.00, ahead of B (committed) at 3.00." in text
    assert "B (committed) scores highest per million of cost, 1.50, ahead of A (committed) at 0.500." in text
    assert "commits to 300 nodes, which is what counts here, but the price sheet has 350" in text


def test_a_winner_that_hangs_on_a_weight_is_said_to(scored, offer):
    offers = offer("A", 9, seconds=(5, 20, 30, 40)), offer("B", 9, seconds=(10, 12, 30, 40))
    ranked = scored(tender(), *offers)[1]["rankings"]["base"]
    assert [tuple(one.values()) for one in ranked["upsets"]] == [
        ("static", 0.5, "B (committed)"),
        ("driven", 2, "B (committed)"),
    ]
    assert (
        scored(tender(), *offers, rules="[weights]\ndriven = 2")[1]["rankings"]["base"]["winner"]
        == "B (committed)"
    )


def test_no_winner_is_named_on_a_tie_or_on_one_job(scored, offer):
    def winner(*offers):
        return scored(tender(), *offers)[1]["rankings"]["base"]["winner"]

    assert winner(offer("A", None, seconds=(20, 10, 30, 40)), offer("B", None)) is None
    assert winner(tender("Beta", 0.5), tender("Gamma", 0.505), tender("Delta")) is None
    assert winner(tender("Beta", 0.1, scatter=[1]), tender("Gamma")) is None
    assert winner(tender("Beta", 0.1), tender("Gamma", scatter=[1])) is None
    assert winner(tender("Beta", 0.1), tender("Gamma", 0.11), tender("Delta", scatter=[1])) == "Beta"


def test_a_commitment_is_never_called_valid_or_verified(cli, tmp_path, offer, no_charts):
    out = tmp_path / "out"
    for words in ([offer("A", 9)], [offer("A", 9), offer("B", 8), "--baseline", offer("C", 4)]):
        status, text, _ = cli("report", *words, "--out", out, "--junit", out / "j.xml")
        said = text + cli("report", *words, "--json")[1]
        said += "".join((out / name).read_text("utf-8") for name in ("summary.md", "j.xml"))
        said += (out / "report.html").read_text("utf-8").partition("<body>")[2]
        assert (status, text.split(".")[0]) == (0, "Committed")
        assert not re.search("valid|verified", said.replace(str(tmp_path), ""), re.I)


def test_a_template_is_refused_until_it_is_filled_in(cli, tmp_path):
    (tmp_path / "rules.toml").write_text('edition = 1\nsize = "rack"\nclasses = ["ported"]')
    path = tmp_path / "offer.toml"
    assert cli("commitment", "--rules", tmp_path / "rules.toml", "--out", path)[0] == 0
    assert "machine is missing" in cli("report", path)[2]
    path.write_text(
        path.read_text().replace("# machine =", 'machine = "A"').replace("# seconds =", "seconds = 2")
    )
    (first, *_) = read_commitment(path).promises
    assert (first.nodes, first.seconds, first.system.code_class) == (32, 2, "ported")
    assert "exists" in cli("commitment", "--rules", tmp_path / "rules.toml", "--out", path)[2]


def test_a_template_from_measurements_scores_as_they_do_and_points_to_them(cli, scored, tmp_path):
    name = 'R&D "x" \\ 東京'
    folder = stored(tmp_path / "ours", tender(name, 0.5, energy_joules=1e3, energy_scope="node"))
    (tmp_path / "rules.toml").write_text(HEAD)
    path = tmp_path / "offer.toml"
    assert cli("commitment", folder, "--rules", tmp_path / "rules.toml", "--out", path)[0] == 0
    table = tomllib.loads(path.read_text("utf-8"))
    assert (table["machine"], table["evidence"], table["processor"]) == (name, "ours", "Test CPU")
    assert table["static"] == {"nodes": 1, "seconds": 5, "watts": 200}
    assert [one["score"] for one in scored(tender(), path, folder)[1]["machines"]] == pytest.approx([2, 2])
    path.write_text(path.read_text("utf-8").replace("seconds = 5.0", "seconds = 0.3125"), "utf-8")
    assert "promises 2.00× the speed per node of its evidence" in cli("report", path)[1]


@pytest.mark.parametrize("evidence", ["lost", "..", "offer.toml"])
def test_evidence_that_cannot_be_read_costs_a_note(scored, tmp_path, evidence):
    status, found = scored(tender(), commitment(tmp_path / "offer.toml", head=f'evidence = "{evidence}"'))
    assert (status, found["machines"][0]["score"]) == (0, pytest.approx(1))
    assert "Its evidence cannot be read" in found["notes"][0]


def test_the_rules_for_bidders_say_what_the_file_does(cli, tmp_path):
    path = tmp_path / "rules.toml"
    path.write_text(
        HEAD + 'jobs = 6\nmax_nodes = 8\nclasses = "base"\nrequire = 0.925\n[weights]\ndriven = 3'
    )
    text = cli("rules", path)[1]
    for said in (
        "at least 6 jobs",
        "from 1 to 8 nodes",
        "Only base code",
        "| driven | 3 |",
        "| 92.5% |",
        "| 75% |",
    ):
        assert said in text
    assert cli("rules", path, "--out", path)[0] == 2
    path.write_text(HEAD)
    assert "delivery is accepted" not in cli("rules", path)[1]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("", None),
        ("tender", None),
        ("--jobs 4", "static: jobs = 5, but it has 4"),
        ("--size node", 'does not run static of edition = 1 at size = "test"'),
        ("quick", "quick: it runs no workload of the tender"),
    ],
)
def test_bench_runs_what_the_rules_ask_or_says_why_not(cli, tmp_path, monkeypatch, words, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rules.toml").write_text(HEAD + "jobs = 5")
    status, text, error = cli("bench", *words.split(), "--rules", "rules.toml", "--dry-run")
    assert status == (2 if said else 0)
    assert said in error if said else text == cli("bench", "tender", "--jobs", 5, "--dry-run")[1]


def test_a_whole_systems_lead_rests_on_its_leanest_settings(scored, tmp_path):
    (tmp_path / "prices.csv").write_text("machine,system nodes,price\nAlpha,10,1\nBeta,10,1\nGamma,10,1\n")
    beta = tender("Beta", 0.5) + tender("Beta", 0.4, scatter=[1], ranks=4, nodes=4)
    _, found = scored(tender(), beta, tender("Gamma"), words=["--prices", tmp_path / "prices.csv"])
    assert (found["rankings"]["base"]["by"], found["rankings"]["base"]["winner"]) == ("per_system", "Beta")


def test_a_commitment_that_equals_the_deadline_meets_it(cli, offer, tmp_path):
    (tmp_path / "prices.csv").write_text("machine,price\nA,3.60\n")
    text = cli("report", offer("A", None), "--prices", tmp_path / "prices.csv", "--deadline", 40)[1]
    assert "A (committed) costs " in text

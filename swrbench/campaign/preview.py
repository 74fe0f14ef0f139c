"""What can be said of a campaign before it runs: cautions, and the table of `bench --dry-run`."""

from dataclasses import replace

from swrbench.backends.builtin import CARD_BYTES, CARD_FLOPS
from swrbench.campaign.folder import Folder
from swrbench.campaign.jobs import describe_jobs, untimed_runs
from swrbench.campaign.memory import node_bytes, rank_bytes, shortfall
from swrbench.campaign.plan import Campaign
from swrbench.interface import KRYLOV_METHODS
from swrbench.measure.configuration import Configuration

_HEADINGS = ["study", "case", "cells", "method", "condition", "N", "window", "ranks", "threads", "nodes"]
_NOTABLE_SECONDS = 10


def cautions(campaign: Campaign) -> list[str]:
    """What is worth knowing before any time is spent."""
    launcher = campaign.launcher
    stated = launcher.memory_per_node or launcher.memory_per_gpu
    lines = [
        f"{run.study}: {run} {text}"
        for run in _each_once(campaign)
        if stated and (text := shortfall(campaign, run))
    ]
    if launcher.kind == "pbs" and not launcher.memory_per_node and "mem=" not in " ".join(launcher.options):
        lines.append(
            "the jobs ask PBS for no memory, and a site's default may be too small; set memory_per_node"
        )
    return lines + _krylov_cautions(campaign)


def _each_once(campaign: Campaign) -> list[Configuration]:
    """Its first job's runs; of a screen, one node's."""
    return list({campaign.on_any_node(run): run for run in campaign.runs if run.job == 1}.values())


def _krylov_cautions(campaign: Campaign) -> list[str]:
    """What SciPy's Krylov solvers will cost on many ranks, where that matters."""
    repeated = [
        run
        for run in campaign.runs
        if run.ranks > 1
        and run.settings.krylov == "scipy"
        and {run.settings.interface, run.settings.preconditioner_solver} & set(KRYLOV_METHODS)
    ]
    extra = sum(
        run.estimated_seconds()
        - replace(run, settings=replace(run.settings, krylov="petsc")).estimated_seconds()
        for run in repeated
    )
    if extra < _NOTABLE_SECONDS:
        return []
    return [
        f"in {len(repeated)} runs every rank repeats SciPy's whole Krylov solve, which adds an estimated "
        f"{_duration(extra)}; PETSc would share that solve among the ranks (see docs/solving.md)"
    ]


def preview(campaign: Campaign, folder: Folder) -> str:
    missing = folder.missing(campaign)
    due, jobs = set(map(campaign.on_any_node, missing)), campaign.jobs()
    rows = [[*_HEADINGS, "repeats", "time", "memory/rank", "memory/node", ""]]
    for run in _each_once(campaign):
        recorded = campaign.on_any_node(run) not in due
        rows.append(_row(campaign, run, jobs[campaign.configuration(run)], recorded))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]

    untimed = untimed_runs(missing)
    seconds = {run: run.estimated_seconds() for run in missing + untimed}
    node_hours = sum(time * campaign.nodes(run) for run, time in seconds.items()) / 3600
    in_turn = {(campaign.on_any_node(run), run.job): time for run, time in seconds.items()}
    total = (
        f"{len(missing)} of {len(campaign.runs)} runs to do, and {len(untimed)} untimed solves: "
        f"about {_duration(sum(in_turn.values()))}"
    )
    if campaign.launcher.batch:
        total += f", {node_hours:,.0f} node-hours" if node_hours >= 10 else f", {node_hours:.2g} node-hours"
    caveat = "Times and memory are estimates from a rough model, not measurements."
    if any(run.on_cards and not run.port for run in campaign.runs):
        caveat += (
            f" Times on cards are a projection from counted bytes and operations, at {CARD_BYTES / 1e12:g} TB/s "
            f"and {CARD_FLOPS / 1e12:g} Tflop/s. OpenCL on a processor takes about a hundred times as long."
        )
    return "\n".join([*lines, "", *describe_jobs(campaign, missing, folder), f"{total}.", caveat])


def _row(campaign: Campaign, run: Configuration, jobs: int, recorded: bool) -> list[str]:
    launcher, settings, nodes = campaign.launcher, run.settings, campaign.nodes(run)
    seconds, too_large = run.estimated_seconds(), shortfall(campaign, run)
    remarks = {
        "recorded": recorded,
        "oversubscribed": run.ranks * run.threads > nodes * launcher.cores,
        "may pass its time limit": seconds > run.time_limit,
        too_large: bool(too_large),
    }
    condition = str(settings.condition) if settings.interface else "-"
    what = [run.study, run.problem.name, f"{run.problem.cells:,}", run.method, condition]
    counts = [
        settings.subdomains,
        settings.window,
        run.ranks,
        run.threads,
        f"each of {len(campaign.screened)}" if run.node else nodes,
    ]
    return [
        *what,
        *(str(count or "-") for count in counts),
        f"{jobs} x {run.repeats}" if jobs > 1 else str(run.repeats),
        _duration(jobs * seconds),
        f"{rank_bytes(run) / 1e6:,.0f} MB",
        f"{node_bytes(campaign, run) / 2**30:,.1f} GiB",
        ", ".join(text for text, applies in remarks.items() if applies),
    ]


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"

"""`swrbench bench`: verify, time and scale, then write the report."""

import argparse
import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path

from swrbench.analysis.rules import Rules, check_campaign, read_rules
from swrbench.analysis.runs import read_run
from swrbench.analysis.screen import screening
from swrbench.backends.opencl.devices import no_gpu_notice
from swrbench.campaign.folder import Folder
from swrbench.campaign.jobs import is_queued, write_jobs
from swrbench.campaign.plan import Campaign, campaign_file, load_campaign
from swrbench.campaign.preview import cautions, preview
from swrbench.campaign.rounds import Rounds
from swrbench.campaign.screen import runner_for
from swrbench.campaign.slurm import run_jobs
from swrbench.cli import say
from swrbench.errors import InputError, about, show
from swrbench.launch.durations import seconds
from swrbench.launch.mpi import launched_size
from swrbench.launch.site import load_launcher
from swrbench.measure.steps import StepFailed
from swrbench.problem.parser import integer, share
from swrbench.records.editions import EDITIONS
from swrbench.records.format import Record


def run(arguments: argparse.Namespace) -> int:
    folder, command = Folder(arguments.out), ["swrbench", *arguments.words]
    precision = None if arguments.precision is None else _precision(arguments.precision)
    rules = read_rules(arguments.rules) if arguments.rules else None
    _fill_in(arguments, rules)
    campaign = _schedule(_load(arguments, rules), folder, arguments)
    rounds = Rounds(
        campaign=campaign,
        study=arguments.study,
        precision=precision,
        folder=folder,
        say=say,
        started=arguments.started,
    )
    for line in (*campaign.notes, *cautions(rounds.chosen), *folder.unreadable()):
        say(line)
    if arguments.dry_run:
        print(preview(rounds.chosen, folder))
        return 0

    folder.create()
    folder.keep(campaign_file(arguments.campaign))
    for given in filter(None, (arguments.launcher, arguments.rules)):
        folder.keep(Path(given))
    submit = campaign.launcher.kind == "slurm" and not arguments.no_submit
    try:
        if is_queued(campaign):
            records = rounds.run(partial(_through_queue, folder=folder, command=command, submit=submit))
        else:
            campaign.launcher.enter_job()
            with folder.in_use():
                records = rounds.run(runner_for(campaign, folder, command, say).complete_here)
    except StepFailed as failure:
        say(f"swrbench: {failure}")
        return 1
    except (KeyboardInterrupt, OSError):
        say(f"finished records are kept in {folder.runs}; the same command does the rest")
        raise
    if not records and not submit:  # the scripts are the user's to submit
        return 0
    status = _conclude(rounds.chosen, folder, command, records, rules)
    return max(status, _without_gpu(records, needed=arguments.campaign == "gpu"), _names_a_node(records))


def _precision(text: str) -> float:
    if (precision := share("--precision", text)) >= 1:
        raise InputError(f"--precision {show(text)} is 100% or more; write it as 3% or 0.03")
    return precision


def _fill_in(arguments: argparse.Namespace, rules: Rules | None) -> None:
    """Take from the rules what the command line leaves open."""
    if not rules:
        arguments.campaign = arguments.campaign or "quick"
        return
    arguments.size = arguments.size or rules.size
    if not arguments.campaign:
        arguments.campaign = EDITIONS[rules.edition].campaign
        if arguments.jobs is None and rules.jobs > 1:
            arguments.jobs = rules.jobs


def _load(arguments: argparse.Namespace, rules: Rules | None) -> Campaign:
    if (launched_size() or 1) > 1:
        raise InputError("bench starts its own ranks; run it as one process, without mpiexec or srun")
    campaign = load_campaign(
        arguments.campaign,
        launcher=None if arguments.launcher is None else load_launcher(arguments.launcher),
        machine=arguments.machine,
        jobs=None if arguments.jobs is None else integer("--jobs", arguments.jobs),
        repeats=None if arguments.repeats is None else integer("--repeats", arguments.repeats),
        max_ranks=None if arguments.max_ranks is None else integer("--max-ranks", arguments.max_ranks),
        size=arguments.size,
        nodes=arguments.nodes,
        say=say,
    )
    if rules:
        if arguments.jobs is None and campaign.last_job < rules.jobs:
            campaign = campaign.with_jobs(dict.fromkeys(campaign.jobs(), rules.jobs))
        with about(f"{arguments.campaign} breaks a rule of {arguments.rules}"):
            check_campaign(campaign, rules)
    if arguments.no_submit and not campaign.launcher.batch:
        raise InputError('--no-submit needs a launcher of kind "slurm" or "pbs"')
    if arguments.no_submit and not is_queued(campaign):
        raise InputError("within an allocation a screen runs at once, so --no-submit does not apply")
    if arguments.budget is not None:
        return replace(campaign, budget=seconds("--budget", arguments.budget))
    if arguments.jobs is not None or arguments.precision is not None or rules:
        return replace(campaign, budget=None)  # the file's is for the file's own rounds
    return campaign


def _schedule(asked: Campaign, folder: Folder, arguments: argparse.Namespace) -> Campaign:
    """The campaign with the jobs that the folder has, and with those that --again adds."""
    campaign = folder.resumed(asked)
    if not arguments.again:
        return campaign
    if missing := folder.missing(campaign.study(arguments.study)):
        say(f"{len(missing)} runs are unfinished, so --again only finishes them")
        return campaign
    more = asked.study(arguments.study).jobs()
    return campaign.with_jobs({key: count + more.get(key, 0) for key, count in campaign.jobs().items()})


def _through_queue(
    campaign: Campaign, chosen: Campaign, folder: Folder, command: list[str], submit: bool
) -> list[Record]:
    """The records that the chosen runs have, once their jobs have run or their scripts have been written."""
    folder.restore(campaign)
    missing = folder.missing(chosen)
    if scripts := write_jobs(chosen, missing, folder, command):
        if submit:
            run_jobs(scripts, say)
        else:
            then = "repeat this command without --again" if "--again" in command else "repeat this command"
            say(f"{len(missing)} runs to do. Submit these, and afterwards {then} for the report:")
            for script in scripts:
                print(shlex.join(["sbatch" if campaign.launcher.kind == "slurm" else "qsub", str(script)]))
            if not folder.current(chosen):
                return []
    kept = folder.current(campaign).values()
    machines, ids = {one["machine"]["name"] for one in kept}, {one["id"] for one in kept}
    folder.set_aside(campaign, machines, ids, say)
    return list(folder.current(chosen).values())


def _conclude(
    campaign: Campaign, folder: Folder, command: list[str], records: list[Record], rules: Rules | None
) -> int:
    from swrbench.report import write_report  # Matplotlib is not held in memory while runs are timed

    outcomes = [record["outcome"] for record in records]
    counts = {outcome: outcomes.count(outcome) for outcome in ("invalid", "unverified", "failed")}
    counts["missing"] = len(campaign.runs) - len(records)
    unfinished = counts["failed"] + counts["missing"]
    if not unfinished:
        folder.clear_work()
    if records:
        print(write_report([folder.path], folder.path, command=command, rules=rules))
        say(f"wrote {folder.path / 'report.html'}")
    if not any(counts.values()):
        return 0
    tally = ", ".join(f"{count} {outcome}" for outcome, count in counts.items() if count)
    remedy = "; the same command tries again" if unfinished else ""
    say(f"swrbench: of {len(campaign.runs)} runs, {tally}{remedy}")
    return 1


def _names_a_node(records: list[Record]) -> int:
    """A screen also fails for a slow node, whose runs are valid."""
    found = screening([read_run(record) for record in records if record.get("node")], [])
    return int(bool(found and found.suspects))


def _without_gpu(records: list[Record], needed: bool) -> int:
    """Say so, last of all, if the OpenCL runs met no GPU. That fails the campaign that is there to time one."""
    devices = [record["device"] for record in records if record["device"]]
    if notice := devices and no_gpu_notice(devices):
        say(notice)
    return int(needed and bool(notice))

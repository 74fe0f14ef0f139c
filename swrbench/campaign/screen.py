"""A campaign with `each_node`: every study on all its nodes at once, each node on its own."""

import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from swrbench.campaign.execution import Runner
from swrbench.campaign.folder import Folder
from swrbench.campaign.plan import Campaign
from swrbench.errors import InputError, count
from swrbench.measure.configuration import Configuration
from swrbench.measure.gate import arrivals, open_gate
from swrbench.measure.steps import StepFailed
from swrbench.records.format import Record

_PATIENCE_SECONDS = 120  # from the first node's arrival at the gate; after that, a late one starts on its own


class Screen(Runner):
    def complete(self, runs: Sequence[Configuration]) -> list[Record]:
        with self.folder.claim("screen", wait=True):
            records = {run: record for run in runs if (record := self.folder.finished(self.identify(run)))}
            together: dict[tuple[int, str], list[Configuration]] = {}
            for run in runs:
                if run not in records:
                    together.setdefault((run.job, self.campaign.on_any_node(run)), []).append(run)
            self.prepare([run for same in together.values() for run in same])
            for position, same in enumerate(together.values(), 1):
                self.say(
                    f"[{position}/{len(together)}] {replace(same[0], node='')}, on {count(len(same), 'node')}"
                )
                records |= self._at_once(same, position)
                outcomes = Counter(records[run]["outcome"] for run in same)
                self.say("    " + ", ".join(f"{number:,} {outcome}" for outcome, number in outcomes.items()))
        return [records[run] for run in runs]

    def _at_once(self, runs: list[Configuration], position: int) -> dict[Configuration, Record]:
        records: dict[Configuration, Record] = {}
        errors: list[Exception] = []

        def carry_out(run: Configuration, gate: Path) -> None:
            try:
                records[run] = self.carry_out(run, position, gate)
            except Exception as error:  # ours, such as a full disk; a node's failure is a record
                errors.append(error)

        _allow_open_files()
        self.folder.work.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(
            dir=self.folder.work, prefix="step-", ignore_cleanup_errors=True
        ) as gate:
            # As daemons they do not hold up Ctrl-C, and their ranks end with this process.
            threads = {
                run.node: threading.Thread(target=carry_out, args=(run, Path(gate)), daemon=True)
                for run in runs
            }
            for thread in threads.values():
                thread.start()
            _await_arrivals(Path(gate), threads)
            open_gate(Path(gate))
            for thread in threads.values():
                thread.join()
        if errors:
            raise errors[0]
        return records


def _await_arrivals(gate: Path, threads: dict[str, threading.Thread]) -> None:
    """Until each node is ready or has failed."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        arrived = arrivals(gate)
        if all(node in arrived or not thread.is_alive() for node, thread in threads.items()):
            return
        if not arrived:
            deadline = time.monotonic() + _PATIENCE_SECONDS
        time.sleep(0.1)


def _allow_open_files() -> None:
    """Each launch holds four, and the usual limit is 1,024."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def runner_for(
    campaign: Campaign, folder: Folder, command: Sequence[str], say: Callable[[str], None]
) -> Runner:
    """A screen compiles, and makes its comparison solutions, on one node: the first of three that works."""
    if not (nodes := campaign.screened):
        return Runner(campaign, folder, command, say)

    def start(node: str) -> Runner:
        screen = Screen(campaign, folder, command, say, home=node)
        missing = [run for run in campaign.runs if not screen.folder.finished(screen.identify(run))]
        screen.prepare(missing)
        for run in {campaign.on_any_node(run): run for run in missing}.values():
            screen.comparison(run)
        return screen

    *first, last = dict.fromkeys((nodes[0], nodes[len(nodes) // 2], nodes[-1]))
    for node in first:
        try:
            return start(node)
        except (StepFailed, InputError) as failure:
            say(f"{node} cannot prepare the screen ({failure}); trying another node")
    return start(last)

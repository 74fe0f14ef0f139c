"""All of a rank's subdomains on one OpenCL device, where the state stays for a whole sweep."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from swrbench.arrays import Array
from swrbench.backends.base import Backend, Observer, Resources, Subdomains, Sweep
from swrbench.backends.cpu.packing import load_kernels
from swrbench.backends.opencl import kernels
from swrbench.backends.opencl.batch import Batch
from swrbench.backends.opencl.devices import choose_device, describe, load_opencl
from swrbench.backends.pieces import Layout, stable_length
from swrbench.backends.program import Translation
from swrbench.errors import InputError, show
from swrbench.problem.definition import Problem

# 4.2 million nodes then make 65,000 work-items or more, whatever the number of subdomains.
LONGEST_PIECE = 64
TILES_PER_COMPUTE_UNIT = 16


def _translate(problem: Problem) -> Translation | None:
    if problem.V.static:
        return None
    if problem.V.expression is None:
        raise InputError(
            f'backend "opencl" cannot run Python code on the device (the potential is {problem.V.text}); '
            'write it as an expression, or use backend "cpu"'
        )
    return Translation(problem)


def _build(device: Any, translation: Translation | None) -> tuple[kernels.Kernel, kernels.Kernel]:
    return kernels.build(device, translation.program if translation else None)


def memory_limits(device: Any) -> tuple[int, int]:
    """The bytes of one buffer, and of all."""
    return device.max_mem_alloc_size, device.global_mem_size


class OpenCL(Backend):
    @classmethod
    def prepare(cls, problem: Problem, resources: Resources) -> dict[str, str]:
        device = choose_device(resources.device, resources.local_rank)
        for kernel in _build(device, _translate(problem)):
            kernel.warm_up(large=4 * problem.cells + 4 >= kernels.LARGE_GRID)
        load_kernels()
        return describe(device)

    def __init__(self, part: Subdomains, resources: Resources) -> None:
        super().__init__(part, resources)
        device = self._device = choose_device(resources.device, resources.local_rank)
        translation = _translate(part.problem)
        built, potential, longest = (
            _build(device, translation),
            translation or part.static_potential(),
            LONGEST_PIECE,
        )
        if not isinstance(potential, Translation):
            longest = min(longest, stable_length(part.problem.dx, part.dt, potential))
        least = built[0].size * TILES_PER_COMPUTE_UNIT * device.max_compute_units
        layout = Layout.choose(part.bounds, built[0].size, longest, least)
        groups = layout.groups(part.bounds, self._batch_size(layout, translation))
        with self._memory_errors():
            self._batches = [Batch(built, part, layout, group, potential, self._charge) for group in groups]

    def _charge(self, seconds: float) -> None:
        self.transfer_seconds += seconds

    def _batch_size(self, layout: Layout, translation: Translation | None) -> int:
        """The most subdomains whose largest buffer the device allows."""
        part, (largest, total) = self.part, memory_limits(self._device)
        planes = (
            [2, 2, 6, translation.program.fields, 2 * part.problem.V.nonlinear] if translation else [2, 2, 4]
        )
        per_piece = [8 * count * (layout.rows + 1) for count in planes] + [16 * kernels.TABLE_ROWS] * 2
        per_subdomain = [32 * (part.problem.steps + 1)] * 5 + [
            32 * max(len(op.poles) + 8 for op in part.operators)
        ]
        needed = part.count * (layout.pieces * sum(per_piece) + sum(per_subdomain))
        pieces = largest // max(per_piece) // layout.lanes * layout.lanes
        members = min(pieces // layout.pieces, largest // max(per_subdomain))
        if needed > total:
            self._refuse(
                f"{needed / 1e9:.3g} GB are needed, and it has {total / 1e9:.3g}; use more ranks and devices"
            )
        if members < 1:
            self._refuse(
                f"one subdomain overflows its largest buffer, of {largest / 1e9:.3g} GB; use more subdomains"
            )
        return math.ceil(part.count / math.ceil(part.count / members))

    def _refuse(self, cause: str) -> None:
        raise InputError(
            f'too little memory on OpenCL device "{self._device.name.strip()}": {cause}, or a larger dx'
        )

    @contextmanager
    def _memory_errors(self) -> Iterator[None]:
        """Drivers allocate late, and other processes may hold part of the device."""
        cl = load_opencl()
        try:
            yield
        except cl.Error as error:
            if not isinstance(error, cl.MemoryError) and "OUT_OF_" not in str(error):
                raise
            self._refuse(f"the driver says {show(error)}; give each rank a device of its own")

    def march(
        self,
        incoming: Array,
        *,
        initial: bool = True,
        only: Array | None = None,
        observer: Observer | None = None,
    ) -> Sweep:
        part, steps = self.part, self.part.problem.steps
        sweep = Sweep(part.zeros(), part.zeros(), self._read_state if initial else None)
        only = np.ones(part.count, bool) if only is None else only
        with self._memory_errors():
            for k, batch in enumerate(self._batches):
                members = batch.group.members
                batch.begin(incoming[members].astype(complex), initial, only[members])
                for until in sorted({steps, *(observer.steps if observer else ())} - {0}):
                    for done in batch.advance(until):
                        self.resources.progress((k + done / steps) / len(self._batches))
                    if batch.stalled:
                        sweep.stalled = True
                        return sweep
                    if observer and until in observer.steps:
                        observer(until, int(part.bounds[members.start]), batch.read_state())
                batch.read_ends(sweep.outgoing[members], sweep.traces[members])
                sweep.node_steps += int(batch.solves @ np.diff(part.bounds)[members])
        return sweep

    def _read_state(self) -> Array:
        u = np.empty(self.part.cells + 1, complex)
        for batch in self._batches:
            u[batch.group.nodes] = batch.read_state()
        return u

"""All of a rank's subdomains on one OpenCL device, where the state stays from the first window to the last."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from swrbench.arrays import Array
from swrbench.backends.base import Backend, Observer, Resources, Subdomains, Sweep, Window
from swrbench.backends.builtin import OPENCL
from swrbench.backends.opencl import devices, geometry, source
from swrbench.backends.opencl.batch import Inputs, Plan, buffer_bytes
from swrbench.backends.opencl.kernels import Call, Commands, GroupTooLarge, build
from swrbench.backends.opencl.trial import require_known_answers
from swrbench.backends.pieces import stable_length
from swrbench.errors import InputError, show

_MOST_CELLS = 2**31 - 1  # of a batch, which the kernels count in 32 bits
# Of each of three arrays that measure the bandwidth: together beyond the last-level cache, 256 MB on some cards.
_CARD_BYTES, _CPU_BYTES = 1 << 29, 1 << 27

_warm: set[object] = set()  # the launches that `warm_up` has made in this process


class OpenCL(Backend):
    abilities = OPENCL

    @classmethod
    def devices(cls) -> list[dict[str, str]]:
        usable = [devices.describe(device) for device in devices.all_devices() if devices.has_fp64(device)]
        if not usable:
            raise InputError("no device has double precision")
        return usable

    @classmethod
    def device_bandwidth(cls, resources: Resources) -> float:
        """By the device's own clock: the best of three runs of a kernel of pure traffic."""
        device = devices.choose_device(resources.device, resources.local_rank)
        commands, size = Commands(device), geometry.utility_size(device)
        wanted = _CPU_BYTES if devices.device_type(device) == "CPU" else _CARD_BYTES
        groups = min(wanted, device.max_mem_alloc_size, device.global_mem_size // 16) // (16 * size)
        arrays = [commands.clear(commands.allocate(16 * size * groups)) for _ in range(3)]
        call = Call(build(device, source.setup(size), size)["stream"], groups, *arrays)
        commands.launch(call, timed=False)
        seconds = []
        for _ in range(3):
            commands.launch(call)
            seconds.append(commands.drain()[1]["kernel_seconds"])
        return 64 * call.items / min(seconds)

    @classmethod
    def warm_up(cls, part: Subdomains, resources: Resources) -> dict[str, str]:
        """A real step, since drivers finish compiling at a launch, and PoCL does so again for a large one."""
        device = devices.choose_device(resources.device, resources.local_rank)
        with _naming_exhaustion(device):
            plan = _plan(Commands(device), part)
            size = _batch_size(plan)
            launches = frozenset(plan.kernels.values()), plan.geometry, part.count, size
            if launches not in _warm:
                step, zeros, every = (
                    replace(part.first_window, steps=1),
                    part.zeros(),
                    np.ones(part.count, bool),
                )
                for batch in plan.batches(size):
                    batch.begin(step, zeros[batch.members], True, every[batch.members])
                    list(batch.march_to(1))  # with no joint, so it waits for no other rank
                    batch.read_state()
                _warm.add(launches)
        return devices.describe(device)

    def __init__(self, part: Subdomains, resources: Resources) -> None:
        super().__init__(part, resources)
        self._commands = Commands(devices.choose_device(resources.device, resources.local_rank))
        with self._on_device():
            plan = _plan(self._commands, part)
            self._batches = plan.batches(_batch_size(plan))

    @contextmanager
    def _on_device(self) -> Iterator[None]:
        """Waits for the device at the end, and books what it did."""
        with _naming_exhaustion(self._commands.device):
            yield
            seconds, work = self._commands.drain()
        self.transfer_seconds += seconds
        self.device_work.update(work)

    def march(
        self,
        incoming: Array,
        *,
        initial: bool = True,
        only: Array | None = None,
        observer: Observer | None = None,
    ) -> Sweep:
        part, steps = self.part, self.window.steps
        sweep = Sweep(part.zeros(), part.zeros(), self._read_state if initial else None)
        only = np.ones(part.count, bool) if only is None else only
        with self._on_device():
            for k, batch in enumerate(self._batches):
                members = batch.members
                batch.begin(self.window, incoming[members], initial, only[members])
                for until in sorted({steps, *(observer.steps if observer else ())} - {0}):
                    for done in batch.march_to(int(until), part.shared_joint):
                        self.resources.progress((k + done / steps) / len(self._batches))
                    if batch.stalled:
                        sweep.stalled = True
                        return sweep
                    if observer and until in observer.steps:
                        observer(until, int(batch.bounds[0]), batch.read_state())
                batch.read_ends(sweep.outgoing[members], sweep.traces[members])
                sweep.node_steps += int(batch.solves @ np.diff(batch.bounds))
        return sweep

    def advance(self, window: Window) -> None:
        self.window = window
        for batch in self._batches:
            batch.keep_state()

    def _read_state(self) -> Array:
        u, first = np.empty(self.part.cells + 1, complex), self.part.bounds[0]
        with self._on_device():
            for batch in self._batches:
                batch.read_state(u[batch.bounds[0] - first : batch.bounds[-1] - first + 1])
        return u


def _plan(commands: Commands, part: Subdomains) -> Plan:
    """With the largest work-groups, up to the preferred ones, that the device and the kernels allow."""
    device, inputs, longest = commands.device, Inputs.of(commands, part), _MOST_CELLS
    if inputs.program is None:
        W = complex(*inputs.coefficients.largest()) / part.problem.kinetic
        longest = stable_length(part.problem.dx, part.dt, np.array([W]))
    limit = geometry.largest_group(device)
    while limit >= 2:
        try:
            return _plan_within(
                geometry.preferred_sizes(device).within(limit), longest, commands, part, inputs
            )
        except GroupTooLarge:
            limit //= 2
    raise InputError(f'OpenCL device "{devices.product_name(device)}" has too few registers for the kernels')


def _plan_within(
    sizes: geometry.Sizes, longest: int, commands: Commands, part: Subdomains, inputs: Inputs
) -> Plan:
    device, program, cells = commands.device, inputs.program, np.diff(part.bounds)
    capacity, cut = sizes.capacity(program), None
    if capacity >= geometry.SHORTEST_RESIDENT and not part.shared_joint:
        cut = geometry.resident_geometry(cells, sizes, min(capacity, longest))
    if cut:
        kernels = build(device, source.marcher(cut.lanes, program, capacity, sizes.registers), cut.lanes)
    else:
        cut = geometry.streamed_geometry(cells, sizes, longest, device.max_compute_units)
        kernels = build(device, source.marcher(cut.lanes, program), cut.lanes)
        kernels = kernels | build(device, source.separators(cut.group), cut.group)
    size = geometry.utility_size(device)
    plan = Plan(commands, part, inputs, cut, kernels | build(device, source.setup(size), size))
    require_known_answers(plan, capacity)
    return plan


def memory_limits(device: Any) -> tuple[int, int]:
    """The bytes of one buffer, and of all."""
    return device.max_mem_alloc_size, device.global_mem_size


def _batch_size(plan: Plan) -> int:
    """The most subdomains whose largest buffer the device allows."""
    device, cut, count = plan.commands.device, plan.geometry, plan.part.count
    largest, total = memory_limits(device)
    shares = buffer_bytes(cut, plan.part, plan.inputs.program)
    members = min(largest // max(shares), _MOST_CELLS // (cut.slots * cut.rows))
    members -= members % max(1, cut.lanes // cut.slots)  # whole tiles
    if (needed := count * sum(shares)) > total:
        cause = f"{needed / 1e9:.3g} GB are needed, and it has {total / 1e9:.3g}"
        raise _too_little_memory(device, cause, "use more ranks and devices")
    if members < 1:
        cause = f"one subdomain overflows its largest buffer, of {largest / 1e9:.3g} GB"
        raise _too_little_memory(device, cause, "use more subdomains")
    return math.ceil(count / math.ceil(count / members))


def _too_little_memory(device: Any, cause: str, remedy: str) -> InputError:
    name = devices.product_name(device)
    return InputError(f'too little memory on OpenCL device "{name}": {cause}; {remedy}, or a larger dx')


@contextmanager
def _naming_exhaustion(device: Any) -> Iterator[None]:
    """Drivers allocate late, and other processes may hold part of the device."""
    cl = devices.load_opencl()
    try:
        yield
    except cl.Error as error:
        if not isinstance(error, cl.MemoryError) and "OUT_OF_" not in str(error):
            raise
        cause = f"the driver says {show(error)}"
        raise _too_little_memory(device, cause, "give each rank a device of its own") from error

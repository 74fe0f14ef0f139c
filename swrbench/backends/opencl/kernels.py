"""Building programs for a device, and sending it commands."""

import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from time import perf_counter
from typing import Any

import numpy as np

from swrbench.arrays import Array
from swrbench.backends.opencl.devices import device_type, load_opencl, product_name
from swrbench.errors import InputError, show

OPTIONS = ("-cl-std=CL1.2", "-cl-denorms-are-zero")
_connecting = threading.Lock()
_connections: dict[Any, tuple[Any, Any]] = {}
_SCALARS = {int: np.int32, bool: np.int32, float: np.float64}


class GroupTooLarge(Exception):
    """A kernel needs too many registers for the work-group that it was built for."""


def _connection(device: Any) -> tuple[Any, Any]:
    """The context is kept beside its queue, since not every driver's queue holds on to it."""
    with _connecting:  # or two threads could each make a context, and mix their buffers and kernels
        if device not in _connections:
            cl = load_opencl()
            context = cl.Context([device])
            queue = cl.CommandQueue(context, properties=cl.command_queue_properties.PROFILING_ENABLE)
            _connections[device] = context, queue
        return _connections[device]


@dataclass(eq=False)
class Kernel:
    """Built for work-groups of `size`. All solves share it; `bound` marks the call whose arguments it has."""

    handle: Any
    program: Any
    size: int
    bound: object = None
    lock: threading.Lock = field(default_factory=threading.Lock)


@lru_cache(maxsize=128)
def build(device: Any, source: str, size: int) -> dict[str, Kernel]:
    cl, context, options = load_opencl(), _connection(device)[0], list(OPTIONS)
    if "Intel" in device.platform.name and device_type(device) != "GPU":
        options.append("-DAVOID_NEGATION")  # see elements.cl
    try:
        with warnings.catch_warnings(action="ignore", category=cl.CompilerWarning):
            program = cl.Program(context, source).build(options)
        handles = {name: cl.Kernel(program, name) for name in program.kernel_names.split(";")}
    except cl.Error as error:
        raise InputError(
            f'OpenCL device "{product_name(device)}" cannot build the kernels: {show(error, 600)}'
        ) from None
    for handle in handles.values():
        if handle.get_work_group_info(cl.kernel_work_group_info.WORK_GROUP_SIZE, device) < size:
            raise GroupTooLarge
    return {name: Kernel(handle, program, size) for name, handle in handles.items()}


class Call:
    """A kernel on `groups` work-groups. It holds its buffers, which a kernel does not. An `int` has 32 bits."""

    def __init__(self, kernel: Kernel, groups: int, *arguments: Any) -> None:
        self.kernel, self.items, self.mark = kernel, groups * kernel.size, object()
        self.arguments = [_SCALARS[type(one)](one) if type(one) in _SCALARS else one for one in arguments]


class Commands:
    """One back end's use of a device's in-order queue, and what that has cost since `drain`."""

    def __init__(self, device: Any) -> None:
        self.device, self._cl = device, load_opencl()
        self._context, self._queue = _connection(device)
        self._events: list[Any] = []
        self.transfer_seconds = 0.0
        self.work: Counter[str] = Counter()

    def allocate(self, size: int) -> Any:
        """Never empty, so that no kernel gets a null pointer."""
        return self._cl.Buffer(self._context, self._cl.mem_flags.READ_WRITE, max(size, 16))

    def clear(self, buffer: Any) -> Any:
        self._cl.enqueue_fill_buffer(self._queue, buffer, np.float64(0), 0, buffer.size)
        return buffer

    def put(self, array: Array, buffer: Any = None, offset: int = 0) -> Any:
        buffer = self.allocate(array.nbytes) if buffer is None else buffer
        if array.size:
            with self._transfer():
                self._cl.enqueue_copy(self._queue, buffer, np.ascontiguousarray(array), dst_offset=offset)
        return buffer

    def get(self, buffer: Any, array: Array) -> Array:
        with self._transfer():
            self._cl.enqueue_copy(self._queue, array, buffer)
        return array

    @contextmanager
    def _transfer(self) -> Iterator[None]:
        self.finish()  # or the copy would be charged for the kernels before it
        began = perf_counter()
        yield
        self._queue.finish()
        self.transfer_seconds += perf_counter() - began

    def launch(self, *calls: Call, timed: bool = True) -> None:
        """Only `timed` launches count in `work`."""
        for call in calls:
            kernel, handle = call.kernel, call.kernel.handle
            with kernel.lock:
                if kernel.bound is not call.mark:
                    kernel.bound = None
                    handle.set_args(*call.arguments)
                    kernel.bound = call.mark
                event = self._cl.enqueue_nd_range_kernel(self._queue, handle, (call.items,), (kernel.size,))
            if timed:
                self._events.append(event)

    def finish(self) -> None:
        self._queue.finish()
        events, self._events = self._events, []
        if events:
            nanoseconds = sum(event.profile.end - event.profile.start for event in events)
            self.work.update({"kernel_seconds": nanoseconds / 1e9, "launches": len(events)})

    def drain(self) -> tuple[float, Counter[str]]:
        """Waits for the device. Returns `transfer_seconds` and `work`, and resets them."""
        self.finish()
        spent, self.transfer_seconds, self.work = (self.transfer_seconds, self.work), 0.0, Counter()
        return spent

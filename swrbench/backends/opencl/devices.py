"""Finding, describing and choosing OpenCL devices."""

import ctypes
import os
import struct
import sys
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from swrbench.backends.opencl import rocm
from swrbench.errors import InputError, show

_NO_CACHE = "PYOPENCL_NO_CACHE"
_NVIDIA, _AMD = "cl_nv_device_attribute_query", "cl_amd_device_attribute_query"
# Queries that PyOpenCL does not wrap, by the extension that offers each. Both answers are 16 bytes.
_QUERIES = {"cl_khr_pci_bus_info": 0x410F, "cl_khr_device_uuid": 0x106A}


def load_opencl() -> Any:
    """PyOpenCL, without its cache: that is SQLite in the home folder, which many ranks cannot share."""
    ours = "pyopencl" not in sys.modules and _NO_CACHE not in os.environ
    if ours:
        os.environ[_NO_CACHE] = "1"  # read once, on import
    try:
        import pyopencl
    except ImportError as error:
        raise InputError(f'backend "opencl" needs pyopencl ({show(error)}); pip install pyopencl') from None
    finally:
        if ours:
            del os.environ[_NO_CACHE]
    return pyopencl


def all_devices() -> list[Any]:
    """The devices of all platforms, in the order that `device` and `swrbench doctor` number them."""
    cl, found = load_opencl(), []
    try:
        platforms = cl.get_platforms()
    except cl.Error:
        platforms = []
    for platform in platforms:
        with suppress(cl.Error):  # a vendor's library on a node without its card
            found += platform.get_devices()
    if not found:
        raise InputError(
            "no OpenCL platform with a device was found; install your GPU vendor's driver, or PoCL to run the "
            "kernels on the CPU (Debian: pocl-opencl-icd). In Apptainer, reach the host's driver with "
            "--nv (NVIDIA) or --rocm (AMD), and --bind /etc/OpenCL"
        )
    return found


def device_type(device: Any) -> str:
    """CPU comes first: an emulator that claims every type is no GPU."""
    for name in ("CPU", "GPU", "ACCELERATOR"):
        if device.type & getattr(load_opencl().device_type, name):
            return name
    return "OTHER"


def _offers(device: Any, extension: str) -> bool:
    return extension in device.extensions.split()


def has_fp64(device: Any) -> bool:
    return _offers(device, "cl_khr_fp64")


def _is_integrated(device: Any) -> bool:
    """NVIDIA is asked in its own terms, since a discrete card of theirs may share the host's addresses."""
    if _offers(device, _NVIDIA):
        return bool(device.integrated_memory_nv)
    return bool(_optional(device, "host_unified_memory"))


def _optional(device: Any, attribute: str) -> Any:
    """None if the driver does not answer."""
    try:
        return getattr(device, attribute)
    except (AttributeError, load_opencl().Error):
        return None


def _query(device: Any, extension: str) -> bytes | None:
    if not _offers(device, extension):
        return None
    try:  # through PyOpenCL's own module, which finds the loader that made the handle
        ask = ctypes.CDLL(load_opencl()._cl.__file__).clGetDeviceInfo
    except (AttributeError, OSError):
        return None
    answer, handle = ctypes.create_string_buffer(16), ctypes.c_void_p(device.int_ptr)
    return None if ask(handle, _QUERIES[extension], ctypes.c_size_t(16), answer, None) else answer.raw


def _pci_address(device: Any) -> tuple[int, ...] | None:
    """Domain, bus, device and function."""
    if answer := _query(device, "cl_khr_pci_bus_info"):
        return struct.unpack("4I", answer)
    if _offers(device, _NVIDIA):
        bus, slot = _optional(device, "pci_bus_id_nv"), _optional(device, "pci_slot_id_nv")
        if bus is not None and slot is not None:
            return _optional(device, "pci_domain_id_nv") or 0, bus, slot >> 3, slot & 7
    if _offers(device, _AMD) and (place := _optional(device, "topology_amd")):
        location = place.bus & 255, place.device & 255, place.function & 255  # signed in the driver
        peers = [other for other in all_devices() if other.platform == device.platform]
        return rocm.pci_domain(peers.index(device), len(peers), *location), *location
    return None


def _identity(device: Any) -> str | None:
    address, answer = _pci_address(device), _query(device, "cl_khr_device_uuid")
    unique = str(uuid.UUID(bytes=answer)) if answer and any(answer) else None
    # Intel's tiles are devices with memory of their own, and share their card's address.
    if not address or (unique and "Intel" in device.platform.name):
        return unique
    return "{:04x}:{:02x}:{:02x}.{:x}".format(*address)


def card(device: Any) -> str:
    """What tells a card from the others of its host: its PCI address, or else its UUID, or else its number.

    Only the last depends on which cards a launcher lets this process see.
    """
    if device_type(device) == "CPU":
        return "cpu"
    devices = all_devices()
    identity = _identity(device) or "device"
    alike = [other for other in devices if other.platform == device.platform and _identity(other) == identity]
    return identity if len(alike) == 1 else f"{identity} {devices.index(device)}"


def product_name(device: Any) -> str:
    """AMD's `name` is the architecture, which an MI210 and an MI250X share."""
    name: str = device.name.strip()
    board = (_optional(device, "board_name_amd") or "").strip() if _offers(device, _AMD) else ""
    return f"{board} ({name})" if board and board != name else name


def describe(device: Any) -> dict[str, str]:
    return {
        "name": product_name(device),
        "type": device_type(device),
        "platform": device.platform.name.strip(),
        "driver": device.driver_version.strip(),
        "card": card(device),
    }


def no_gpu_notice(descriptions: Iterable[Mapping[str, Any] | None]) -> str | None:
    """What to say of runs on these devices, unless one of them is a GPU."""
    found = [description for description in descriptions if description]
    if any(description["type"] == "GPU" for description in found):
        return None
    names = sorted({'the {type} device "{name}"'.format_map(description) for description in found})
    cause = f"OpenCL has only {' and '.join(names)}" if names else "nothing ran on an OpenCL device"
    return f"NO GPU WAS MEASURED: {cause}, so these are not GPU results; see swrbench doctor"


def list_devices() -> list[dict[str, str]]:
    return [
        describe(device)
        | {"fp64": "yes" if has_fp64(device) else "no", "memory": f"{device.global_mem_size / 1e9:.1f} GB"}
        for device in all_devices()
    ]


def _best(devices: list[Any]) -> list[Any]:
    """The cards before CPU devices; of those, the ones with double precision; of those, the discrete ones.

    Two platforms may offer the same card, so all come from one: that with the most memory on such devices.
    """
    for wanted in (
        lambda device: device_type(device) != "CPU",
        has_fp64,
        lambda device: device_type(device) == "GPU",
        lambda device: not _is_integrated(device),
    ):
        devices = [device for device in devices if wanted(device)] or devices
    platforms = [[other for other in devices if other.platform == device.platform] for device in devices]
    if device_type(devices[0]) == "CPU":  # some report the memory that is free, on which ranks would disagree
        return platforms[0]
    return max(platforms, key=lambda own: sum(device.global_mem_size for device in own))


def choose_device(number: int | None, local_rank: int) -> Any:
    """Device `number`; or else the ranks of a node take its best devices in turn."""
    devices = all_devices()
    if number is None:
        usable = _best(devices)
        device = usable[local_rank % len(usable)]
    elif number < len(devices):
        device = devices[number]
    else:
        raise InputError(
            f"device = {number}, but the OpenCL devices are 0 to {len(devices) - 1}; see swrbench doctor"
        )
    if not has_fp64(device):
        raise InputError(
            f'OpenCL device "{product_name(device)}" has no double precision (cl_khr_fp64), which the method needs; '
            'pick another with device (see swrbench doctor), or use backend "cpu"'
        )
    return device

"""Finding, describing and choosing OpenCL devices."""

from typing import Any

from swrbench.errors import InputError, show


def load_opencl() -> Any:
    try:
        import pyopencl
    except ImportError as error:
        raise InputError(f'backend "opencl" needs pyopencl ({show(error)}); pip install pyopencl') from None
    return pyopencl


def all_devices() -> list[Any]:
    """The devices of all platforms, in the order that `device` and `swrbench doctor` number them."""
    cl, found = load_opencl(), []
    try:
        platforms = cl.get_platforms()
    except cl.Error:
        platforms = []
    for platform in platforms:
        try:
            found += platform.get_devices()
        except cl.Error:  # a vendor's library on a node without its card
            continue
    if not found:
        raise InputError(
            "no OpenCL platform with a device was found; install your GPU vendor's driver, or PoCL to run the "
            "kernels on the CPU (Debian: pocl-opencl-icd)"
        )
    return found


def device_type(device: Any) -> str:
    """CPU comes first: an emulator that claims every type is no GPU."""
    kinds = load_opencl().device_type
    return next(
        (name for name in ("CPU", "GPU", "ACCELERATOR") if device.type & getattr(kinds, name)), "OTHER"
    )


def has_fp64(device: Any) -> bool:
    return "cl_khr_fp64" in device.extensions.split()


def describe(device: Any) -> dict[str, str]:
    return {
        "name": device.name.strip(),
        "type": device_type(device),
        "platform": device.platform.name.strip(),
        "driver": device.driver_version.strip(),
    }


def list_devices() -> list[dict[str, str]]:
    return [
        describe(device)
        | {"fp64": "yes" if has_fp64(device) else "no", "memory": f"{device.global_mem_size / 1e9:.1f} GB"}
        for device in all_devices()
    ]


def choose_device(number: int | None, local_rank: int) -> Any:
    """Device `number`; or else the ranks of a node take its cards in turn, or CPU devices if it has no card."""
    devices = all_devices()
    if number is None:
        cards = [device for device in devices if device_type(device) != "CPU"] or devices
        usable = [device for device in cards if has_fp64(device)] or cards
        usable = [device for device in usable if device.platform == usable[0].platform]  # each card once
        device = usable[local_rank % len(usable)]
    elif number < len(devices):
        device = devices[number]
    else:
        raise InputError(
            f"device = {number}, but the OpenCL devices are 0 to {len(devices) - 1}; see swrbench doctor"
        )
    if not has_fp64(device):
        raise InputError(
            f'OpenCL device "{device.name.strip()}" has no double precision (cl_khr_fp64), which the method needs; '
            'pick another with device (see swrbench doctor), or use backend "cpu"'
        )
    return device

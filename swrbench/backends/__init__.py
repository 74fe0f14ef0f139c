"""Back ends: each marches one rank's subdomains through time.

A new one subclasses `base.Backend` and gets an entry in `BACKENDS`, which enrols it in the tests.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from swrbench.backends.base import Backend

BACKENDS = {"cpu": "cpu.backend:Cpu", "lapack": "lapack:Lapack", "opencl": "opencl.backend:OpenCL"}


def load_backend(name: str) -> type["Backend"]:
    module, _, attribute = BACKENDS[name].partition(":")
    backend: type[Backend] = getattr(import_module(f"swrbench.backends.{module}"), attribute)
    return backend

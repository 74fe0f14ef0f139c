"""Cutting subdomains into pieces, one for each work-item.

Eliminating the interior of each piece is exact, and leaves a small system on the nodes between pieces. Nodal data
lies as [tile, row, plane, lane]: a tile is a work-group's pieces side by side, and a row is one node of each.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from swrbench.arrays import Array
from swrbench.backends.opencl.devices import device_type, product_name
from swrbench.backends.program import Program
from swrbench.errors import InputError

# A streamed piece moves some 220 bytes of its own in each solve, which SHORTEST cells make 7 a node.
SHORTEST, LONGEST = 32, 64
TILES_PER_COMPUTE_UNIT = 16
# A resident piece must be worth its share of the solve between the pieces.
SHORTEST_RESIDENT = 4
_LOCAL_BYTES_PER_ITEM, _LOCAL_BYTES_BESIDE = 128, 4608


@dataclass(frozen=True)
class Sizes:
    """What suits a kind of device. Work-group sizes are powers of two, in rising order.

    Attributes:
        lanes, groups, residents: The sizes of the kernels `streaming`, `separators` and `resident`.
        doubles: How much nodal data a work-item of `resident` may hold.
        registers: Whether that is in registers, and not in a cache.
    """

    lanes: int
    groups: tuple[int, ...]
    residents: tuple[int, ...]
    doubles: int
    registers: bool

    def within(self, limit: int) -> "Sizes":
        groups = tuple(min(size, limit) for size in self.groups)
        residents = tuple(min(size, limit) for size in self.residents)
        return replace(self, lanes=min(self.lanes, limit), groups=groups, residents=residents)

    def capacity(self, potential: Program | None) -> int:
        """The most cells of a resident piece. A node holds u and φ, ψ; or u, a rule, v and the fields."""
        per_node = 8 + 2 * potential.nonlinear + potential.fields if potential else 6
        return self.doubles // per_node - 1


CARD = Sizes(lanes=64, groups=(64, 256), residents=(64, 128, 256), doubles=72, registers=True)
# A CPU runs a group's work-items one after another, so there a tile should fit the nearest caches.
PROCESSOR = Sizes(lanes=8, groups=(4, 64), residents=(16, 64), doubles=1024, registers=False)


def preferred_sizes(device: Any) -> Sizes:
    return PROCESSOR if device_type(device) == "CPU" else CARD


def largest_group(device: Any) -> int:
    """The largest power of two that the device allows."""
    by_memory = (device.local_mem_size - _LOCAL_BYTES_BESIDE) // _LOCAL_BYTES_PER_ITEM
    limit: int = min(device.max_work_group_size, device.max_work_item_sizes[0], by_memory)
    if limit < 2:
        raise InputError(f'OpenCL device "{product_name(device)}" has no work-groups of two or more')
    return 1 << (limit.bit_length() - 1)


def utility_size(device: Any) -> int:
    """The work-group of the kernels whose work-items do not cooperate."""
    return min(64, largest_group(device))


@dataclass(frozen=True)
class Geometry:
    """Each subdomain has `pieces` pieces of at most `rows` cells, and their sizes differ by at most one.

    Attributes:
        lanes: The work-items of a tile.
        group: Those of `separators`, or 0 if the subdomains are resident.
    """

    lanes: int
    group: int
    pieces: int
    rows: int

    @property
    def resident(self) -> bool:
        return not self.group

    @property
    def slots(self) -> int:
        """The work-items of a subdomain: whole tiles or, if it is streamed, a power-of-two fraction of one."""
        return self.lanes if self.resident else _slots(self.pieces, self.lanes)

    @property
    def levels(self) -> list[int]:
        """A streamed subdomain's spans at each level. The last level fits one work-group."""
        counts = [math.ceil(self.pieces / self.lanes)]
        while counts[-1] > self.group:
            counts.append(math.ceil(counts[-1] / self.group))
        return counts

    def tiles(self, subdomains: int) -> int:
        return math.ceil(subdomains * self.slots / self.lanes)


def _slots(pieces: int, lanes: int) -> int:
    return 1 << (pieces - 1).bit_length() if pieces < lanes else math.ceil(pieces / lanes) * lanes


def resident_geometry(cells: Array, sizes: Sizes, longest: int) -> Geometry | None:
    """The smallest work-group that holds any of the subdomains of `cells` in pieces of at most `longest`."""
    for lanes in sizes.residents:
        pieces = min(lanes, int(cells.min()))
        if (rows := math.ceil(cells.max() / pieces)) <= longest:
            return Geometry(lanes, 0, pieces, rows)
    return None


def streamed_geometry(cells: Array, sizes: Sizes, longest: int, compute_units: int) -> Geometry:
    """Pieces of at most `longest` cells; more of them to fill the device, while they stay SHORTEST or longer."""
    lanes, size = sizes.lanes, int(cells.max())
    needed = math.ceil(size / min(longest, LONGEST))
    filling = math.ceil(lanes * TILES_PER_COMPUTE_UNIT * compute_units / len(cells))
    wanted = max(needed, min(filling, size // SHORTEST))
    if needed <= lanes * sizes.groups[-1]:  # not worth a further level
        wanted = min(wanted, lanes * sizes.groups[-1])
    pieces = min(_slots(wanted, lanes), max(needed, size // SHORTEST), int(cells.min()))
    group = next((group for group in sizes.groups if group * lanes >= pieces), sizes.groups[-1])
    return Geometry(lanes, group, pieces, math.ceil(size / pieces))

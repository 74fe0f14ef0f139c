"""The uniform mesh, and how cells, subdomains and ranks share it."""

from dataclasses import dataclass

import numpy as np

from swrbench.arrays import Array


@dataclass(frozen=True)
class Mesh:
    """Nodes 0..cells. A node's position depends on its index alone, so neighbours agree to the bit."""

    left: float
    right: float
    cells: int

    @property
    def dx(self) -> float:
        return (self.right - self.left) / self.cells

    def x(self, nodes: Array) -> Array:
        return np.where(nodes == self.cells, self.right, self.left + self.dx * nodes)

    def sample(self, most: int) -> Array:
        """At most `most` evenly spread nodes, both ends among them."""
        return split(self.cells, min(self.cells, most - 1))


def split(items: int, parts: int, first: int = 0, last: int | None = None) -> Array:
    """Bounds `first`..`last` of `items` cut into `parts` runs whose sizes differ by at most one."""
    index = np.arange(first, (parts if last is None else last) + 1, dtype=np.int64)
    size, rest = divmod(items, parts)
    return index * size + index * rest // parts

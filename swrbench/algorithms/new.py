"""The paper's new algorithm, for V(x): four sweeps in all, however the interface problem is solved."""

from swrbench.algorithms.run import Run
from swrbench.interface.direct import Factorisation
from swrbench.interface.fixed_point import refined


def solve(run: Run) -> None:
    d = run.sweep(run.part.zeros())
    L = run.build_matrix(run.backend)

    if run.settings.interface == "direct":
        g = refined(Factorisation(L), run.counted(L), d, run.chain, run.monitor)
    elif run.settings.interface == "fixed-point":
        g = run.fixed_point(lambda g: L(g) + d)
    else:
        g = run.krylov(L, d)

    run.sweep(g, last=True)

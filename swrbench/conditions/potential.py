"""The potential strategy: S = exp(-iπ/4) ∂_t^{1/2} - exp(iπ/4) (V/2) I_t^{1/2} - i (∂_n V / 4) I_t."""

import numpy as np

from swrbench.conditions.operator import (
    Condition,
    Convolution,
    Operator,
    SlopeTerm,
    alpha,
    half_derivative,
    parse_order,
)

USAGE = "potential:2, potential:3 or potential:4"
EXAMPLES = ("potential:2", "potential:3", "potential:4")


def condition(order: str) -> Condition:
    rank = parse_order(order, (2, 3, 4))

    def operator(dt: float, steps: int) -> Operator:
        half_integral = Convolution(-np.exp(0.25j * np.pi) * np.sqrt(dt / 2) / 2, alpha(steps))
        return Operator(
            memory=half_derivative(dt, steps),
            potential_memory=half_integral if rank >= 3 else None,
            slope=SlopeTerm(symmetric=False) if rank == 4 else None,
        )

    return Condition(f"potential:{rank}", operator)

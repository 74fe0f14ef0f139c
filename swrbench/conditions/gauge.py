"""The gauge change strategy: S = exp(-iπ/4) exp(i𝒱) ∂_t^{1/2} exp(-i𝒱), with 𝒱 = ∫ V dt, and a slope term."""

from swrbench.conditions.operator import Condition, Operator, SlopeTerm, half_derivative, parse_order

USAGE = "gauge:2 or gauge:4"
EXAMPLES = ("gauge:2", "gauge:4")


def condition(order: str) -> Condition:
    slope = SlopeTerm(symmetric=True) if parse_order(order, (2, 4)) == 4 else None
    return Condition(
        f"gauge:{order}",
        lambda dt, steps: Operator(memory=half_derivative(dt, steps), gauge=True, slope=slope),
    )

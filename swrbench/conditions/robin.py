"""S = -ip."""

from swrbench.conditions.operator import Condition, Operator
from swrbench.problem.parser import number

USAGE = "robin:P"
EXAMPLES = ("robin:20",)


def condition(p: str) -> Condition:
    value = number("P", p, positive=True)
    return Condition(f"robin:{value!r}".removesuffix(".0"), lambda dt, steps: Operator(instant=-1j * value))

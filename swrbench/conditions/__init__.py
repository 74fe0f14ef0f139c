"""Transmission conditions ∂_n v + S v = g, by name.

A new family is a module with `USAGE`, `EXAMPLES` and `condition(*arguments)`, and an entry in `FAMILIES`.
Its examples then run in the tests, on every back end.
"""

import inspect

from swrbench.conditions import gauge, pade, potential, robin
from swrbench.conditions.operator import Condition, Operator
from swrbench.errors import InputError, about, choose, show

FAMILIES = {"potential": potential, "gauge": gauge, "pade": pade, "robin": robin}
EXAMPLES = tuple(example for family in FAMILIES.values() for example in family.EXAMPLES)

# Exact for a constant potential outside the domain, and valid for f(u).
DEFAULT_ABSORBING = "gauge:2"
# v = 0 as the limit of Robin's condition: the end value comes out 100 orders below its neighbour's.
_DIRICHLET = Operator(instant=-1e100j)


def parse_condition(text: object) -> Condition:
    """The condition that `text`, such as "pade:2:20", names."""
    name, *arguments = (word.strip() for word in str(text).split(":"))
    family = FAMILIES[choose("condition", name, FAMILIES)]
    with about(f"condition {show(text)}"):
        try:
            inspect.signature(family.condition).bind(*arguments)
        except TypeError:
            raise InputError(f"write {family.USAGE}") from None
        condition: Condition = family.condition(*arguments)
    return condition


def outer_condition(boundary: str) -> Condition:
    """The condition at the two ends of the whole domain, where g = 0."""
    kind, _, name = boundary.partition(":")
    if kind == "absorbing":
        with about("boundary"):
            return parse_condition(name or DEFAULT_ABSORBING)
    return Condition(kind, lambda *_: _DIRICHLET if kind == "dirichlet" else Operator())

"""One measured value beside its bound."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    bound: float

    @property
    def passed(self) -> bool:
        """False for NaN too."""
        return bool(self.value <= self.bound)

    def __str__(self) -> str:
        return f"{self.name}: {self.value:.3g} {'<=' if self.passed else 'exceeds'} {self.bound:.3g}"

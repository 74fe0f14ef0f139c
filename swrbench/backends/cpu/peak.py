"""Two loops that do nothing but arithmetic, and nothing but memory traffic, to measure a core's limits."""

from swrbench.arrays import Array
from swrbench.backends.cpu.compiler.jit import kernel
from swrbench.backends.cpu.compiler.simd import WIDTH, fma, load, load_real, store


@kernel
def arithmetic(numbers: Array, rounds: int) -> int:
    """Twelve independent chains of fused multiply-adds, in registers. Returns the operations done."""
    half, row = load_real(numbers, 0) * 0.0 + 0.5, 2 * WIDTH
    a, b, c = load(numbers, row), load(numbers, 2 * row), load(numbers, 3 * row)
    d, e, f = load(numbers, 4 * row), load(numbers, 5 * row), load(numbers, 6 * row)
    one = load(numbers, 0)
    for _ in range(rounds):
        a, b, c = fma(a, half, one), fma(b, half, one), fma(c, half, one)
        d, e, f = fma(d, half, one), fma(e, half, one), fma(f, half, one)
    store(numbers, row, a + b + c + d + e + f)
    return 24 * WIDTH * rounds


@kernel
def stream(table: Array, state: Array) -> int:
    """The V(x) kernel's traffic: read a table, update a state half its size. Returns the bytes moved."""
    rows = min(len(state), len(table) // 2) // WIDTH
    for at in range(0, rows * WIDTH, WIDTH):
        store(
            state, at, fma(load_real(table, 2 * at), load_real(state, at), load_real(table, 2 * at + WIDTH))
        )
    return 32 * WIDTH * rows

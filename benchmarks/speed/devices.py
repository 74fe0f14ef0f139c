"""The two paths of the OpenCL back end, a long run, and the host's share."""

from collections.abc import Iterator
from time import thread_time

from benchmarks.speed.common import Bench, Row, print_table, with_range
from benchmarks.tracking.answers import require
from benchmarks.tracking.common import is_present
from swrbench import Problem, solve
from swrbench.algorithms.settings import Settings
from swrbench.checks.solution import check_solution
from swrbench.host import cores_at_hand
from swrbench.interface.chain import Chain
from swrbench.records.editions import EDITIONS
from swrbench.solver.preparation import prepare


def _lockstep(bench: Bench) -> None:
    """The tender's workload on two tiles. A step must cost the same however many came before it."""
    workload, seconds = EDITIONS[1].workloads["lockstep"], []
    counts = (50, 400) if bench.quick else (5000, 40_000)
    for steps in counts:
        problem = Problem(**workload.problem("test") | {"tiles": 2, "final_time": steps * workload.dt})
        result = solve(problem, **workload.method, backend="opencl")
        require(check_solution(problem, result, solve(problem, "reference").u, compared="cpu"))
        seconds.append(result.timings["total"] / steps)
    print(
        f"\nA step of `lockstep` on {problem.cells:,} cells takes {1e6 * seconds[0]:.0f} µs in a run of "
        f"{counts[0]:,} steps, and {seconds[1] / seconds[0]:.2f} times that in one of {counts[1]:,}."
    )


def _host_share(bench: Bench) -> None:
    """On as many resident subdomains as a card holds. Only their number matters to the host, so they are tiny."""
    workload = bench.workload("harmonic", 140_000, 35_000, steps=100)
    for threads in sorted({1, cores_at_hand()}):
        keywords = workload.prepare(algorithm="new", backend="opencl", window=20, threads=threads)
        result = solve(workload.problem, **keywords)
        workload.verify(result)
        each = result.timings["interface"] / (workload.subdomains * workload.steps)
        print(
            f"\nThe interface problem of {workload.subdomains:,} subdomains takes {threads} of the host's threads "
            f"{1e9 * each:.0f} ns a subdomain and step."
        )


def opencl(bench: Bench) -> None:
    if not is_present("opencl"):
        print("\nOpenCL was not measured: there is no device with double precision.")
        return

    def rows(case: str, **keywords: object) -> Iterator[list[str]]:
        workload = bench.workload(case, 210_000, 100, steps=100)
        keywords |= {"backend": "opencl", "window": 20}
        timings = bench.in_turns([Row(workload, keywords), Row(workload, keywords | {"streamed": True})])
        for path, timing in zip(("resident", "streamed"), timings, strict=True):
            yield [
                f"`{case}`, `{keywords['algorithm']}`, {path}",
                with_range(timing.seconds),
                f"{timing.work['kernel_seconds'] / timing.work['total']:.0%}",
                f"{timing.work['launches']:,}",
                f"{timing.work['bytes'] / timing.work['inner_node_steps']:.3g}",
            ]

    large = bench.workload("harmonic", 4_200_000, steps=1).problem
    run, device, _ = prepare(large, Settings(algorithm="new", subdomains=8, backend="opencl"), Chain())
    print_table(
        f"210,000 cells, 100 steps, N = 100 and W = 20, on all of the {device['type']} device {device['name']}",
        ["solver and path", "seconds", "of which in kernels", "launches", "counted bytes a node and solve"],
        [
            *rows("harmonic", algorithm="new"),
            *rows("ramp", algorithm="preconditioned", preconditioner="mean"),
        ],
    )
    began = thread_time()
    _ = run.backend
    print(f"\nSetting up {large.cells:,} cells takes the host's thread {thread_time() - began:.3f} s.")
    _lockstep(bench)
    _host_share(bench)

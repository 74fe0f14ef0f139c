"""The solvers' speed beside their peers' and the machine's limit: `python -m benchmarks.speed`."""

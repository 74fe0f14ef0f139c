"""The commands and their flags. Nothing heavy is imported here, so that `--help` answers at once."""

import argparse
from pathlib import Path
from typing import NoReturn

from swrbench import __version__
from swrbench.errors import InputError

# The flags of `solve` that are keywords of `load_case`, and those that are keywords of `solve`.
OVERRIDES = {
    "dx": "the mesh size",
    "dt": "the time step",
    "final_time": "the final time",
    "tiles": "the number of mirror images side by side",
}
SETTINGS = {
    "algorithm": ("NAME", "auto (default), reference, classical, new, preconditioned or partitioned"),
    "subdomains": ("N", "from 1 to the number of cells (default: the least estimated time)"),
    "window": ("STEPS", "solve this many time steps at a time, or auto (default: all at once)"),
    "condition": (
        "NAME",
        "potential:2 (default), potential:3 or :4, gauge:2 or :4, pade:2:M, pade:4:M, robin:P, exact",
    ),
    "interface": ("NAME", "fixed-point, gmres, bicgstab, anderson, or direct (new only, and its default)"),
    "preconditioner": ("NAME", "free (default, the paper's) or mean"),
    "preconditioner_solver": ("NAME", "direct (default), gmres or bicgstab"),
    "krylov": ("NAME", "scipy (default) or petsc"),
    "petsc_options": ("TEXT", "PETSc's own, as in --petsc-options=-ksp_monitor"),
    "restart": ("STEPS", "after which GMRES restarts (default: 30), or that Anderson remembers (8)"),
    "start": ("NAME", "zero (default), random, or repeated: the same random numbers at every interface"),
    "seed": ("N", "of the random start (default: 0)"),
    "tol": ("NUMBER", "the bound on the residual's 2-norm (default: 1e-10)"),
    "max_iterations": ("N", "default: 2000"),
    "backend": ("NAME", "cpu (default), lapack, opencl, an installed port, or port:LIBRARY"),
    "threads": ("N", "in each rank (default: its share of the cores)"),
    "device": ("N", "an OpenCL device, as doctor numbers them (default: one for each rank of a node)"),
}


class Parser(argparse.ArgumentParser):
    """Raises InputError where argparse would print its usage and exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def switch(self, flag: str, about: str) -> None:
        self.add_argument(flag, action="store_true", help=about)

    def text(self, name: str, metavar: str, about: str, default: str | None = None) -> None:
        self.add_argument(name, metavar=metavar, help=about, default=default)

    def path(self, name: str, metavar: str, about: str, default: str | None = None) -> None:
        self.add_argument(name, type=Path, metavar=metavar, help=about, default=default)


def _bench(cli: Parser) -> None:
    campaigns = "quick (default), tender-2, tender, screen, node, paper, gpu, or a TOML file"
    cli.add_argument("campaign", nargs="?", metavar="CAMPAIGN", help=campaigns)
    cli.path("--out", "DIR", "where records and the report go (default: results)", default="results")
    cli.path("--rules", "FILE", "run the tender that a centre's rules ask for")
    cli.switch("--dry-run", "list the runs with estimated time and memory, and stop")
    cli.text("--launcher", "FILE", "a TOML file that says how this site starts ranks")
    cli.switch("--no-submit", "write Slurm's job scripts, and leave submitting to you")
    cli.text("--machine", "NAME", "this machine's name in reports (default: its CPU's)")
    cli.text("--jobs", "COUNT", "rounds through the runs, each in new processes, in place of the campaign's")
    cli.text("--precision", "SHARE", "add rounds until every time is known this well, such as 3%%")
    cli.text("--budget", "TIME", "start no round that would end later than this (600 or 00:10:00)")
    cli.text("--repeats", "COUNT", "timed solves of every run, in place of the campaign's")
    cli.text("--max-ranks", "COUNT", "leave out the runs on more ranks")
    cli.text("--size", "NAME", "of the tender's workloads: test (default), node, rack or system")
    cli.text("--nodes", "LIST", "for screen: n1,n2 or n[01-32] (default: the job's, or the partition's)")
    cli.text("--study", "NAME", "run this study only")
    cli.switch("--again", "repeat a finished campaign, and keep every job's samples")


def _solve(cli: Parser) -> None:
    cli.text("case", "CASE", "harmonic, ramp, soliton, or a TOML file")
    for key, about in OVERRIDES.items():
        cli.text("--" + key.replace("_", "-"), "NUMBER", f"{about}, in place of the case's")
    about = "in place of the case's; may be repeated"
    cli.add_argument("--constant", action="append", metavar="NAME=VALUE", help=about)
    for key, (metavar, about) in SETTINGS.items():
        cli.text("--" + key.replace("_", "-"), metavar, about)
    cli.text("--ranks", "P", "start this many MPI ranks (not needed under mpiexec or srun)")
    cli.path("--out", "FILE.npz", "save x, u and the snapshots")
    cli.path("--plot", "FILE", "draw |u| and the convergence history (.png, .svg or .pdf)")
    cli.text("--snapshots", "N", "times to record (default: 101 with --plot, 11 with --out)")
    cli.switch("--estimate-error", "solve again with dx, and with dt, halved, and compare")
    cli.switch("--json", "print the outcome as one JSON object")
    cli.switch("--as-rank", argparse.SUPPRESS)


def _report(cli: Parser) -> None:
    about = "bench's folders, archives of them, or commitments"
    cli.add_argument("folders", nargs="+", type=Path, metavar="DIR", help=about)
    cli.path("--out", "DIR", "where the report goes (default, for one folder: that folder)")
    cli.path("--baseline", "DIR", "score each against this folder or commitment")
    cli.path("--rules", "FILE", "judge by a centre's rules; exit with 1 if any is broken")
    cli.switch("--rank", "take even a single folder for an offer, not a delivery")
    cli.text("--require", "R", "exit with 1 unless each is valid and surely scores R, such as 0.9")
    cli.switch("--json", "print the verdict and the scores as one JSON object")
    cli.path("--junit", "FILE", "write them as JUnit XML, for CI")
    cli.path("--prices", "FILE", "a CSV or XLSX table of the machines' prices and watts")
    cli.text("--price-column", "HEADING", "with --prices: the price's column, where several could be")
    cli.text("--deadline", "TIME", "with --prices: the cheapest run this fast (60 or 00:01:00)")
    cli.switch("--paper", "also show the paper's published timings")


def _rules(cli: Parser) -> None:
    cli.path("rules", "FILE", "the centre's rules, as TOML")
    cli.path("--out", "FILE", "write the Markdown here, and do not print it")


def _commitment(cli: Parser) -> None:
    cli.add_argument("results", nargs="?", type=Path, metavar="DIR", help="measured results to start from")
    cli.add_argument("--rules", required=True, type=Path, metavar="FILE", help="the centre's rules")
    cli.path("--out", "FILE", "write the TOML to this new file, and do not print it")


def _verify(cli: Parser) -> None:
    cli.text("--backend", "NAME", "check only this one, or port:LIBRARY (default: each one found)")
    cli.text("--ranks", "COUNT", "for the MPI checks; 1 leaves them out (default: 2, if MPI is found)")


def _paper(cli: Parser) -> None:
    rows = "quick (default), reproduced (those that must agree with the paper), or all"
    cli.text("--rows", "WHICH", rows, default="quick")
    cli.text("--dx", "DX", "coarse (default), paper (its own mesh), or a number", default="coarse")
    cli.path("--out", "DIR", "default: paper-results", default="paper-results")
    cli.text("--threads", "COUNT", "default: all the cores")


def _doctor(cli: Parser) -> None:
    cli.switch("--include", "print only the folder of swrbench_port.h")


COMMANDS = {
    "bench": (_bench, "verify, time and scale the solvers, and write a report"),
    "solve": (_solve, "solve one problem"),
    "report": (_report, "write a report from stored records"),
    "rules": (_rules, "write a tender's rules for bidders"),
    "commitment": (_commitment, "write a bidder's commitment, to be filled in"),
    "verify": (_verify, "check this installation"),
    "paper": (_paper, "rerun the paper's iteration tables"),
    "doctor": (_doctor, "show what was found of MPI, PETSc and OpenCL, and what would make timings noisy"),
}


def parser_of(command: str) -> Parser:
    add_flags, purpose = COMMANDS[command]
    # No abbreviations: a flag added later must not break a script that shortened another.
    parser = Parser(prog=f"swrbench {command}", description=purpose, allow_abbrev=False)
    add_flags(parser)
    return parser


def overview() -> Parser:
    parser = Parser(
        prog="swrbench",
        usage="swrbench COMMAND [options]",
        description="Schwarz waveform relaxation for the 1D Schrödinger equation, verified and timed.",
        epilog="commands:\n" + "\n".join(f"  {name:12}{purpose}" for name, (_, purpose) in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"swrbench {__version__}")
    return parser

"""Case files: the built-in ones and users' own, read alike."""

import os
from pathlib import Path
from typing import Any

from swrbench.errors import InputError, about, choose
from swrbench.files import known_keys, read_toml
from swrbench.problem.definition import FIELDS, Problem

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "builtin").glob("*.toml"))}
_REQUIRED = ("domain", "final_time", "dt", "dx", "initial")


def load_case(case: str | os.PathLike[str], **overrides: Any) -> Problem:
    """The problem of a built-in case ("harmonic", "ramp" or "soliton") or of a TOML file.

    Keywords replace the file's fields, as in `load_case("harmonic", dx=1e-3)`.
    """
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"a case is a name or a path, not {type(case).__name__}")
    path = Path(case)
    if isinstance(case, str) and not path.suffix and len(path.parts) <= 1 and not path.is_file():
        case = choose("case", case, BUILT_IN)
        path = BUILT_IN[case]
    table = read_toml(path)
    with about(case):
        fields = known_keys(table, FIELDS) | known_keys(overrides, FIELDS)
        fields.setdefault("name", path.stem)
        if missing := [key for key in _REQUIRED if key not in fields]:
            raise InputError(f"no value for {', '.join(missing)}")
    return Problem(**fields, _source=str(case))

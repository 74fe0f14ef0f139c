"""Reading users' files however they were saved, and writing ours so that none is left half-written."""

import codecs
import os
import re
import secrets
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from swrbench.errors import InputError, about, choose, show

MAX_FILE_BYTES = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> str:
    """A text file with plain line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")
    with about(path):
        text = _decode(data)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data:  # UTF-16 without a mark: the zeros are the high bytes
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("not a text file; save it as UTF-8") from None
        # Only the bytes that are not UTF-8: a pasted legacy comment must not spoil a π elsewhere.
        text = data.decode(errors="surrogateescape").translate(_LEGACY)
    if "\0" in text:
        raise InputError("not a text file; save it as UTF-8")
    return text


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A TOML file as a dictionary. A syntax error shows its line and, where one is likely, the cause."""
    text = read_text(path).replace("\u00a0", " ")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {_explain(text, error)}") from None


def _explain(text: str, error: ValueError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1].strip()
    value = line.partition("=")[2].partition("#")[0].strip()
    if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value):
        cause = f"has a decimal comma; write {value.replace(',', '.')}"
    elif re.search("[“”‘’]", value):
        cause = 'has typographic quotes; use plain ones (")'
    elif value.startswith("(") and "," in value:
        cause = "is not valid TOML; a list stands in square brackets"
    elif value and value[0] not in "\"'[{" and "overwrite" not in str(error):
        cause = f'is not valid TOML; put names and expressions in quotes: "{value[:60]}"'
    else:
        cause = f"is not valid TOML ({error})"
    return f"line {number}, {show(line)}, {cause}"


def known_keys(table: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """`table` with each key spelt as in `keys`. Unknown keys and double spellings are refused."""
    keys = list(keys)
    clean: dict[str, Any] = {}
    for typed, value in table.items():
        key = choose("key", typed, keys)
        if key in clean:
            raise InputError(f'key "{key}" is given twice')
        clean[key] = value
    return clean


def _temporary(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(6)}.tmp")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail now if `write_atomically(path)` could not start later. Leaves nothing behind."""
    target = Path(path).resolve()
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot be written (it is not a regular file)")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: cannot be written (it is read-only)")
        probe = _temporary(target)
        probe.touch()
        probe.unlink()
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"{path}: cannot be written ({cause})") from None


@contextmanager
def write_atomically(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` only once it is whole and on disk."""
    target = Path(path).resolve()
    temporary = _temporary(target)
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with write_atomically(path) as file:
        file.write(text.encode())

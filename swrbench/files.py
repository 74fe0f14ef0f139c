"""Reading users' files however they were saved, and writing ours so that none is left half-written."""

import codecs
import os
import re
import secrets
import tomllib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from swrbench.errors import InputError, about, choose, fold, show

MAX_FILE_BYTES = 1_000_000
MAX_KEY_PARTS = 16  # tomllib's time grows as the square of a dotted key's length

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
# The bytes of ordinary text in each of Windows' code pages, the least permissive first. These files hold a
# few names at most: too little for a statistical detector.
_CODE_PAGES = {
    "cp1252": rb"(?<=[A-Za-z])[\xc0-\xff]{1,2}+(?![\x80-\x9f\xa1-\xff])|[\xc0-\xff]{1,2}(?=[A-Za-z])"
    rb"|[\x80\x85\x91-\x97\xa0\xa3\xa5\xb0\xb2\xb3\xb5\xb7\xd7]++(?![\x81-\xff])",
    "cp1251": rb"(?:[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]++|[\xa8\xc0-\xdf]++)(?![\xa8\xb8\xc0-\xff])"
    rb"|[\x88\x96\x97\xa0\xab\xb9\xbb](?![\x80-\xff])|(?<![\x80-\xff])\xab",
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1-\xa3\xb0-\xf7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x9f\xe0-\xea][\x40-\xfc]",
    "cp950": rb"[\xa1-\xf9][\x40-\x7e\xa1-\xfe]",
}
_NAMED_PAGES = (*_CODE_PAGES, "cp1250", "cp1253", "cp1254", "cp850", "cp866", "koi8-r", "mac-roman")
# Strings and comments. One that is never closed matches too, so that no stretch is scanned twice.
_TOML_TEXT = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*+"?|#[^\n]*'''
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?",
    re.S,
)


class Decoded(NamedTuple):
    """Text with plain line ends. `guess` is the code page that was taken for it, unless that is certain."""

    text: str
    guess: str = ""

    @property
    def doubt(self) -> str:
        return f"is not UTF-8; its encoding was guessed to be {self.guess}. If letters look wrong, save it as UTF-8"


def read_bytes(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """A file's content. The InputError for one that is too large or unreadable starts with its path."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = file.read(max_bytes + 1) if size <= max_bytes else b""  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")
    return data


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> str:
    """A text file with plain line ends, in any encoding that `decode` knows."""
    data = read_bytes(path, max_bytes)
    with about(path):
        return decode(data).text


def decode(data: bytes, expected: Iterable[str] = ()) -> Decoded:
    """From UTF-8, UTF-16, UTF-32 or, failing those, a code page: one that spells an `expected` word, if any."""
    encoding, guess = next((name for mark, name in _MARKS if data.startswith(mark)), None), ""
    # UTF-16 without a mark: the zeros are the high bytes
    if encoding is None and 20 * data.count(0) > len(data):
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("not a text file; save it as UTF-8") from None
        text, guess = _legacy(data, list(expected))
    if "\0" in text:
        raise InputError("not a text file; save it as UTF-8")
    return Decoded(text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guess)


def _legacy(data: bytes, expected: list[str]) -> Decoded:
    """What is UTF-8 stays so: a comment pasted in from a code page must not spoil a π elsewhere."""
    words = [word.casefold() for word in expected if not word.isascii()]
    found = {
        page: sum(map(data.decode(page, "replace").casefold().count, words)) for page in _NAMED_PAGES if words
    }
    lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
    texts = [line.decode(errors="surrogateescape") for line in lines]
    foreign = {k: lines[k] for k, text in enumerate(texts) if re.search("[\udc80-\udcff]", text)}
    if any(found.values()):
        page = max(found, key=found.__getitem__)
        foreign = dict(enumerate(lines))
    else:
        page = _guess(b"".join(foreign.values())[:10_000])
    if page == "cp1252":
        return Decoded("".join(texts).translate(_WESTERN), page)
    return Decoded(
        "".join(foreign[k].decode(page, "replace") if k in foreign else t for k, t in enumerate(texts)), page
    )


def _guess(sample: bytes) -> str:
    """Western, unless whole words lie beyond ASCII and another code page explains nearly all of them."""
    if not re.search(rb"[\x80-\x9f\xa1-\xff]{3}|(?:[\x81-\x9f][\x40-\x7e]){2}", sample):
        return "cp1252"
    strays = {
        page: sum(byte > 127 for byte in re.sub(text, b"", sample)) for page, text in _CODE_PAGES.items()
    }
    best = min(strays, key=strays.__getitem__)
    return best if 8 * strays[best] <= strays["cp1252"] else "cp1252"


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A TOML file as a dictionary. A syntax error shows its line and, where one is likely, the cause.

    Warns with UnicodeWarning if a value depends on a guess at the encoding.
    """
    data = read_bytes(path)
    with about(path):
        decoded = decode(data)
        text = decoded.text.replace("\u00a0", " ")
        if fenced := re.fullmatch(r"\s*+```\w*(\n.*\n)```\s*", text, re.S):  # copied from a manual's source
            text = fenced[1]
        bare = _TOML_TEXT.sub(lambda match: "_" if match[0][0] != "#" else "", text)
        if re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}", bare):
            raise InputError(f"a dotted key has more than the limit of {MAX_KEY_PARTS} parts")
        try:
            table = tomllib.loads(text)
        except RecursionError:
            raise InputError("nested too deeply") from None
        except ValueError as error:
            raise InputError(_explain(text, error)) from None
    values = (part for part in _TOML_TEXT.findall(text) if part[0] != "#" and not part.isascii())
    if decoded.guess and any(value.encode() not in data for value in values):
        warnings.warn(f"{path} {decoded.doubt}", UnicodeWarning, stacklevel=2)
    return table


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


def known_keys(table: Mapping[str, Any], keys: Iterable[str], above: Iterable[str] = ()) -> dict[str, Any]:
    """`table` with each key spelt as in `keys`. Unknown keys and double spellings are refused.

    The keys `above` belong at the top of the file, where TOML has them only before its first table.
    """
    keys, misplaced = list(keys), set(map(fold, above))
    clean: dict[str, Any] = {}
    for typed, value in table.items():
        if fold(typed) in misplaced and fold(typed) not in map(fold, keys):
            raise InputError(f"move {typed} above the first [table]")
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
    """Write UTF-8 text atomically. It may hold a path or argument that the locale could not decode."""
    with write_atomically(path) as file:
        file.write(as_text(text).encode())


def as_text(text: str) -> str:
    """`text` with those bytes of a path or an argument decoded that the locale could not decode."""
    return re.sub("[\ud800-\udfff]+", _undecoded, text)


def _undecoded(match: re.Match[str]) -> str:
    escaped = all("\udc80" <= character <= "\udcff" for character in match[0])
    return decode(match[0].encode(errors="surrogateescape")).text if escaped else "\ufffd"

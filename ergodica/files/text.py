r"""Reading and writing whole files: text in any usual encoding, and TOML as people type it.

A line of TOML that the standard parser refuses is mended if it has typographic quotes or signs, or
a key that lacks the quotes which TOML wants around it. A valid file is never changed.

>>> parse_toml("λ = 0.1\nphi(n) = “n + 1”", "model.toml")
{'λ': Decimal('0.1'), 'phi(n)': 'n + 1'}
"""

from __future__ import annotations

import codecs
import os
import re
import tempfile
import tomllib
import uuid
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import NAME

PathLike = str | os.PathLike[str]

FORMAT = 1  # of model and claims files; a file that states none has this one

_ARCHIVE_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx (a zip) and .xls begin
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]

TomlTable = dict[str, Any]  # its values are as the file has them, and not checked yet

# What word processors and PDFs put in place of plain signs, and the invisible ones that they add.
_TYPOGRAPHIC = str.maketrans("“”„‘’−–\u00a0\u202f\u2009", '"""\'\'--   ', "\u200b\ufeff")
_MOST_REPAIRS = 500  # the whole file is parsed again after each
_LONGEST_LINE = 2000  # characters that are searched for a key


def unescaped(text: str) -> str:
    """In an ASCII locale, Python gives `λ` in an argument or a file's name as two escaped bytes."""

    def letters(found: re.Match[str]) -> str:
        return found[0].encode("utf-8", "surrogateescape").decode("utf-8", "replace")

    return re.sub("[\udc80-\udcff]+", letters, text)


def on_disk(path: PathLike) -> Path:
    """The path for the system. A name that the locale cannot spell is taken to be in UTF-8."""
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        return Path(os.fsdecode(os.fspath(path).encode("utf-8", "replace")))
    return Path(path)


def read_bytes(path: Path) -> bytes:
    place, path = Place(str(path)), on_disk(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file; name the file itself", place)
        if path.stat().st_size > limits.current().file_bytes:
            raise limits.exceeded("file_bytes", "the file is too large", place)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it ({reason}); check the path", place) from None


def read_text(path: Path, comment: str = "", unknown_letters: bool = False) -> str:
    """The text of a file in any usual encoding, with its line ends made `\\n`.

    A comment, which begins with `comment`, may be in an encoding that we cannot tell. With
    `unknown_letters` any part may be, and each letter that cannot be decoded becomes U+FFFD.
    """
    text = _decoded(read_bytes(path), comment, unknown_letters, str(path))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.removeprefix("\ufeff").rstrip("\x1a\x00")


def without_fences(text: str) -> str:
    """Without the lines of backticks that come with text copied from Markdown."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text)


def _with_plain_comments(data: bytes, comment: str) -> bytes:
    """With a question mark for each byte of a comment that cannot be read or printed."""
    is_utf8 = data.decode("utf-8", "ignore").encode() == data
    unreadable = rb"[^ -~\t\x80-\xff]" if is_utf8 else rb"[^ -~\t]"

    def plain(found: re.Match[bytes]) -> bytes:
        return re.sub(unreadable, b"?", found[0]) if found[1] else found[0]

    quoted = rb'"[^"\r\n]*"'
    return re.sub(quoted + b"|(" + re.escape(comment.encode()) + rb")[^\r\n]*", plain, data)


def _decoded(data: bytes, comment: str, unknown_letters: bool, file: str) -> str:
    """A byte-order mark decides; then UTF-16 by its zero bytes; then UTF-8; then Windows-1252.

    Code pages differ on the letters above ASCII. That only garbles a title or a comment, since in
    a name or an expression such a letter is an error that shows it; micro and times are the same
    in all the Western ones.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    packed = data.startswith(_ARCHIVE_MARKS)
    if encoding is None:
        data = data.removeprefix(codecs.BOM_UTF8)
        data = _with_plain_comments(data, comment) if comment else data
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        with suppress(UnicodeDecodeError):
            text = data.decode(attempt)
            # Runs of high bytes, or signs that no Western text has, tell of some other code page.
            foreign = attempt == "cp1252" and re.search(r"[\x80-\uffff]{3}|[ƒ†‡ˆ‰‚]", text)
            if "\x00" not in text.rstrip("\x00") and not foreign and not packed:
                return text
    if unknown_letters and not (packed or encoding or 0 in data):
        return data.decode("utf-8", errors="replace")
    kind = "a spreadsheet or an archive" if packed else "in an encoding that we cannot tell"
    raise InputError(f"this is {kind}; save it as UTF-8 text (for a table, CSV)", Place(file))


def _unwritable(path: PathLike, reason: object) -> InputError:
    message = f"cannot write it ({reason}); check the folder and its permissions"
    return InputError(message, Place(str(path)))


def check_writable(path: PathLike) -> None:
    """Raise `InputError` now if `path` could not be written later, after long work."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file to write, not {type(path).__name__}")
    target = on_disk(path)
    if os.path.isdir(target) or os.path.basename(path) in ("", "."):
        raise InputError("this is a folder; name a file in it", Place(str(path) or "."))
    try:
        with suppress(FileNotFoundError):
            target.stat()  # fails if the name is too long, say
            if not os.access(target, os.W_OK):
                raise _unwritable(path, "it is read-only")
        if target.is_file() or not target.exists():
            tempfile.NamedTemporaryFile(dir=os.path.dirname(os.path.realpath(target))).close()
    except (OSError, ValueError) as error:
        raise _unwritable(path, getattr(error, "strerror", None) or error) from None


def write_file(path: PathLike, content: str | bytes) -> None:
    """Replace `path` in one step, so that a failure leaves the old file whole."""
    path = on_disk(path)
    target = Path(os.path.realpath(path))
    data = unescaped(content).encode("utf-8", "replace") if isinstance(content, str) else content
    scratch = target.parent / f".ergodica-{uuid.uuid4().hex}.tmp"
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is not replaced
            path.write_bytes(data)
            return
        try:
            with scratch.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error.strerror) from None


def _mended(line: str, column: int) -> str | None:
    """The line without the fault at `column`, or None if it cannot be mended."""
    if (plain := line.translate(_TYPOGRAPHIC)) != line:
        return plain
    keys = re.finditer(rf"(?:^|[{{,])\s*({NAME}(?:\([\w\s,]*\))?)\s*=", line[:_LONGEST_LINE])
    key = next((k for k in keys if k.start(1) < column <= k.end(1)), None)
    if key is None or re.fullmatch(r"[A-Za-z0-9_]+", key[1]):
        return None
    return f'{line[: key.start(1)]}"{key[1]}"{line[key.end(1) :]}'


def parse_toml(text: str, file: str) -> TomlTable:
    return _valid_toml(text, file)[1]


def _valid_toml(text: str, file: str) -> tuple[str, TomlTable]:
    """The text with its lines mended, and what it says."""
    lines = text.split("\n")
    for _ in range(_MOST_REPAIRS):
        try:
            text = "\n".join(lines)
            return text, tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError as error:
            message = str(error)
        except (RecursionError, ValueError, ArithmeticError):
            message = "a value is nested too deeply, or a number is too long"
            raise InputError(f"{message}; put long ones in quotes", Place(file)) from None
        found = re.search(r"(.*) \(at line (\d+), column (\d+)\)", message)
        if not found:
            raise InputError(f"not valid TOML: {message}; close what is open", Place(file))
        reason, line, column = found[1], int(found[2]), int(found[3])
        if (mended := _mended(lines[line - 1], column)) is None:
            break
        lines[line - 1] = mended
    remedy = 'write key = value, with text and expressions in "straight quotes"'
    if "overwrite" in message or "twice" in message:
        remedy = "give each key once"
    place = Place(file, f"line {line}", lines[line - 1], column)
    raise InputError(f"not valid TOML: {reason}; {remedy}", place)


def toml_source(path: Path) -> tuple[str, TomlTable]:
    """The text of a file, made valid TOML, and all that it says."""
    return _valid_toml(without_fences(read_text(path, comment="#")), str(path))


def read_toml(path: Path) -> TomlTable:
    """A model or claims file, with decimals kept exact and its `format` checked and removed."""
    _, data = toml_source(path)
    version = data.pop("format", FORMAT)
    if str(version) not in (f"{FORMAT}", f"{FORMAT}.0"):
        message = f"this release reads format = {FORMAT}; correct it, or upgrade Ergodica"
        raise InputError(message, Place(str(path), "format"))
    return data

"""Running one command: its limits, its progress, its output and its exit status."""

from __future__ import annotations

import io
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from json import dumps
from typing import TYPE_CHECKING, Any, NoReturn

import ergodica
from ergodica.cli.meter import Meter
from ergodica.files.notices import InputWarning
from ergodica.files.text import unescaped
from ergodica.symbolic import limits, progress
from ergodica.symbolic.errors import ErgodicaError, InputError, Place

if TYPE_CHECKING:
    from ergodica.api.result import Result

# These options stay as the system gave them, or their files could not be opened.
_PATHS = ("model", "name", "like", "papers", "out", "plot", "report", "corrected")


def _pairs(items: Sequence[str] | None, option: str) -> dict[str, str]:
    """Repeated `NAME=VALUE` options; a later one replaces an earlier."""
    found = {}
    for item in items or ():
        match = re.fullmatch(r"(.+?)(?<![<>=!])=(?!=)(.+)", item, re.DOTALL)
        if not match:
            raise InputError(f"write '{item[:80]}' as NAME=VALUE", Place(key=option))
        found[match[1].strip()] = match[2].strip()
    return found


def _limits(items: Sequence[str] | None) -> dict[str, int]:
    found = {}
    for name, text in _pairs(items, "--limit").items():
        match = re.fullmatch(r"([0-9]{1,18})(?:e([0-9]{1,2}))?", text.replace("_", ""))
        if not match:
            raise InputError(f"give '{name}' a whole number, such as 5e6", Place(key="--limit"))
        found[name] = int(match[1]) * 10 ** int(match[2] or 0)
    return found


def _printable(text: str) -> str:
    """Text from a file must not reach the terminal as control codes."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", unescaped(text))


def _set_encodings() -> None:
    """Output to a file or a pipe is UTF-8, as `--out` writes it and as LaTeX and Graphviz read it.

    A terminal keeps its own encoding, and shows an escape for a letter that it lacks.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _as_typed(value: Any) -> Any:
    if isinstance(value, list):
        return [*map(_as_typed, value)]
    return unescaped(value) if isinstance(value, str) else value


def _drop_output() -> None:
    """Or Python would try once more to write what is waiting, and fail as it exits."""
    with suppress(io.UnsupportedOperation):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int) -> NoReturn:
    print(_printable(message), file=sys.stderr)
    raise SystemExit(status)


@contextmanager
def _printing_warnings() -> Iterator[list[str]]:
    """Each warning about the input goes to standard error once, and into the list."""
    said: list[str] = []
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *where)
        elif str(message) not in said:
            said.append(str(message))
            print(_printable(f"warning: {message}"), file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield said


def _result(command: str, options: dict[str, Any]) -> Result:
    options = {key: x if key in _PATHS else _as_typed(x) for key, x in options.items()}
    first = [options.pop(key) for key in ("model", "name") if key in options]
    rest = [x for key in ("measures", "papers") for x in options.pop(key, None) or ()]
    for key in options.keys() & {"set", "formula", "initial"}:
        options[key] = _pairs(options[key], f"--{key}")
    return getattr(ergodica, command)(*first, *rest, **options)


def _as_json(result: Result, warned: list[str]) -> str:
    return dumps(result.to_json() | ({"warnings": warned} if warned else {}), indent=2)


def call(
    command: str, /, *, json: bool, limit: Sequence[str] | None = None, **options: Any
) -> NoReturn:
    """Run the library function `command` with a command's options, which have the same names."""
    _set_encodings()
    try:
        with limits.limits(**_limits(limit)), Meter() as meter, progress.listening(meter.update):
            with _printing_warnings() as warned:
                result = _result(command, options)
            text = _as_json(result, warned) if json else _printable(str(result))
        print(text, flush=True)
    except ErgodicaError as error:
        _fail(f"error: {error}", error.exit_status)
    except MemoryError:
        _fail("error: past the limit of this machine's memory; use smaller sizes", 3)
    except KeyboardInterrupt:
        _fail("interrupted", 130)
    except BrokenPipeError:
        _drop_output()
        raise SystemExit(141) from None
    except OSError as error:  # a full disk under redirected output, or no folder for a cache
        _drop_output()
        _fail(f"error: {error}; check the free space and the permissions", 2)
    for problem in result.errors:
        print(_printable(f"error: {problem}"), file=sys.stderr)
    raise SystemExit(result.exit_status)

"""What each release promised, as data, and the comparison of that with what is found.

A folder `NUMBER-COMMIT` belongs to each release. It has only what the earlier ones lack:

    own/          small files that use what the release can read   written for it
    commands.txt  quick commands that reach its JSON keys          written for it
    shipped/      its papers, starter, examples and manual files   copied by record.py
    *.json        the facts that observe.py found by running it    written by record.py

Nothing in such a folder changes once it is recorded. Facts are nested dictionaries, to which
later code may add keys. A list holds names, to which it may add too, but under `requires` it may
only take away. `null` promises only that its key exists, and any other value must stay as it is.
"""

import json
from pathlib import Path

HERE = Path(__file__).parent
SECTIONS = ("files", "interface", "commands")


def releases():
    """Their folders, the oldest first."""
    return sorted(HERE.glob("[0-9]*-*"), key=lambda folder: int(folder.name.partition("-")[0]))


def promised(section, folders):
    """The facts that these releases promise together, by their subject."""
    facts = {}
    for folder in folders:
        facts = _merged(facts, json.loads((folder / f"{section}.json").read_text("utf-8")))
    return facts


def _merged(old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return old + new if isinstance(old, list) else new


def broken(promise, found, where=""):
    """A sentence for each part of `promise` that `found` does not keep."""
    if isinstance(promise, dict) and isinstance(found, dict):
        for key, part in promise.items():
            if key not in found:
                yield f"{where}{key} is gone"
            elif key == "requires":
                yield from (f"{where}{name} is required" for name in found[key] if name not in part)
            else:
                yield from broken(part, found[key], f"{where}{key} > ")
    elif isinstance(promise, list) and isinstance(found, list):
        yield from (f"{where}{name} is gone" for name in promise if name not in found)
    elif promise is not None and promise != found:
        yield f"{where}was {promise!r}, is {found!r}"


def added(promise, found):
    """The part of the dictionary `found` that `promise` does not have."""
    new = {}
    for key, value in found.items():
        if key not in promise or (promise[key] is None and value is not None):
            new[key] = value
        elif isinstance(value, dict) and (part := added(promise[key], value)):
            new[key] = part
        elif isinstance(value, list) and (names := [x for x in value if x not in promise[key]]):
            new[key] = names
    return new

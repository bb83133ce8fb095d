"""Record what a release promises:  python tests/released/record.py COMMIT

The facts come from running that commit, never the working tree. If it reads new keys or prints new
JSON, first make its folder `NUMBER-COMMIT`, with `own/` and `commands.txt` (see promises.py).
A commit that breaks an earlier promise is not recorded.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from released import promises

ROOT = promises.HERE.parents[1]
WIDTH = 100
MANUAL_FILE = re.compile(r"^<!-- file: (\S+) -->\n```\w*\n(.*?)^```", re.M | re.S)


def git(*arguments):
    return subprocess.check_output(["git", "-C", ROOT, *arguments])


def shipped_files(checkout):
    """The content of each file for users that the release has, by its place under `shipped`."""
    files = {}
    for source, target in [
        ("derivations", "papers"),
        ("examples", "examples"),
        ("ergodica/starter", "starter"),
        ("ergodica/starter", "manual/mine"),  # the manual edits a folder made by `new mine`
    ]:
        for path in (checkout / source).rglob("*"):
            if path.suffix in (".toml", ".csv", ".prism"):
                files[target / path.relative_to(checkout / source)] = path.read_bytes()
    for page in sorted((checkout / "docs").rglob("*.md")):
        for name, text in MANUAL_FILE.findall(page.read_text("utf-8")):
            files[Path("manual", name)] = text.encode()
    return files


def copy_new_files(files, folder, earlier):
    """Those that no earlier release has. A claims file and the files beside it stay together."""

    def is_kept(path):
        copies = (release / "shipped" / path for release in earlier)
        return any(copy.exists() and copy.read_bytes() == files[path] for copy in copies)

    new = {path for path in files if not is_kept(path)}
    papers = {path.parent for path in new if path.parent / "claims.toml" in files}
    shutil.rmtree(folder / "shipped", ignore_errors=True)
    for path in files:
        if path in new or path.parent in papers:
            (folder / "shipped" / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / "shipped" / path).write_bytes(files[path])


def as_json(value, indent="", key=""):
    """JSON in which short entries share a line."""
    flat = key + json.dumps(value, ensure_ascii=False)
    if len(indent + flat) < WIDTH or not isinstance(value, dict | list):
        return flat
    inner = indent + "  "
    if isinstance(value, dict):
        entries = [as_json(x, inner, f"{as_json(name)}: ") for name, x in value.items()]
    else:
        entries = [as_json(x, inner) for x in value]
    lines = [inner + entries[0]]
    for entry in entries[1:]:
        if indent and len(f"{lines[-1]}, {entry}") < WIDTH and "\n" not in lines[-1] + entry:
            lines[-1] += f", {entry}"
        else:
            lines.append(inner + entry)
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    return f"{key}{opening}\n" + ",\n".join(lines) + f"\n{indent}{closing}"


def record(checkout, folder, earlier):
    sys.path.insert(0, str(checkout))
    from released import observe

    copy_new_files(shipped_files(checkout), folder, earlier)
    new, faults = {}, []
    for section in promises.SECTIONS:
        subjects = observe.SUBJECTS[section]([*earlier, folder])
        found = {subject: observe.OBSERVERS[section](subject) for subject in subjects}
        promised = promises.promised(section, earlier)
        faults += promises.broken(promised, found)
        new[section] = promises.added(promised, found)
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "ergodica" and checkout not in Path(module.__file__).parents:
            faults.append(f"{name} was imported from {module.__file__}, not from the release")
    if faults:
        sys.exit("\n".join(["Not recorded:", *faults]))
    for section, facts in new.items():
        (folder / f"{section}.json").write_text(as_json(facts) + "\n", "utf-8")
    print(f"Recorded in {folder}")


def main(revision):
    commit = git("rev-parse", f"{revision}^{{commit}}").decode()[:7]
    known = promises.releases()
    folder = next((own for own in known if own.name.endswith(f"-{commit}")), None)
    earlier = known[: known.index(folder)] if folder else known
    folder = folder or promises.HERE / f"{len(known) + 1}-{commit}"
    folder.mkdir(exist_ok=True)
    (folder / "commands.txt").touch()
    with tempfile.TemporaryDirectory() as checkout:
        subprocess.run(["tar", "-x", "-C", checkout], input=git("archive", commit), check=True)
        record(Path(checkout), folder, earlier)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])

"""The facts about whichever Ergodica is imported: a release for record.py, today's for the test.

Each section of the record has a function that lists its subjects, and one that observes a subject.
"""

import contextlib
import dataclasses
import hashlib
import inspect
import io
import json
import runpy
import shlex
import shutil
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from unittest import mock

from released.promises import HERE, releases
from typer.main import get_command
from typer.testing import CliRunner

import ergodica as eg
from ergodica.cli.commands import app
from ergodica.files.claims import read_paper
from ergodica.reports.figures import read_figures

try:
    from ergodica.audit.kinds import check_claim
except ImportError:  # where the first two releases have it
    from ergodica.audit.claims import check_claim

# Files


def list_files(folders):
    """The models, claims and figures files. A table beside a claims file is read with its claim."""
    for path in sorted(path for folder in folders for path in folder.glob("*/**/*.*")):
        is_table = path.suffix != ".toml" and (path.parent / "claims.toml").exists()
        if not is_table:
            yield path.relative_to(HERE).as_posix()


def observe_file(name):
    path = HERE / name
    if path.name == "figures.toml":
        return {figure.file: _figure(path, figure) for figure in read_figures(path.parent)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a file may open with a warning
        if "[[claims]]" in path.read_text("utf-8"):
            return _claims(path, in_full="papers" not in Path(name).parts)
        return _model(eg.load(path))


def _figure(path, figure):
    """Its sweep, which is run at the first point of each range."""
    firsts = [text.split("..")[0].split(",")[0] for text in figure.over]
    values = dict(text.split("=", 1) for text in figure.set)
    (row,) = eg.sweep(path.parent, *figure.measures, over=firsts, set=values)
    return {
        "over": " ".join(figure.over),
        "first": {column: f"{value:.8g}" for column, value in row.items()},
    }


def _model(model):
    shown = eg.show(model).to_json()
    measures = [*model.measures, *(f"throughput({rule.name})" for rule in model.rules)]
    return {
        **{key: shown[key] for key in ("name", "states", "transitions")},
        "initial": str(list(zip(shown["variables"], shown["initial"], strict=True))),
        "values": {name: str(x) for name, x in (shown["sizes"] | shown["parameters"]).items()},
        "definitions": list(model.define),
        "assumptions": len(model.assume),
        "measures": {measure: _value(model, measure) for measure in measures},
    }


def _value(model, measure):
    """Its fraction in the long run, or 20 digits if it is irrational, or its value at time 1."""
    try:
        value = eg.solve(model, measure, exact=True)[measure]
    except eg.InputError:
        return f"{eg.solve(model, measure, time=[1])[measure][0]:.9g} at time 1"
    if not isinstance(value, Fraction):
        return eg.solve(model, measure, digits=20).to_json()["values"][measure]
    if len(str(value)) <= 30:
        return str(value)
    digest = hashlib.sha256(str(value).encode()).hexdigest()[:8]
    return f"{float(value):.6g} #{digest}"  # a long fraction is pinned by a digest of its text


def read_claim(claim):
    """The outcome of a check that goes no further than it must to read all of the claim.

    With no time allowed, a check ends at its first report of progress, and by then it has read
    every key and every cell. Only the check of an optimum reads as it goes, so it runs to its end.
    test_released.py tests this, by spoiling each key and each table.
    """
    is_optimum = "iterations" not in claim.fields and claim.fields.keys() & {"minimize", "maximize"}
    return check_claim(claim, 600 if is_optimum else 0)


def _claims(path, in_full):
    """The labels of each kind, by what came of them. A paper's claims are only read."""
    paper = read_paper(path)
    facts = {"title": paper.title}
    for claim in paper.claims:
        outcome = check_claim(claim, 600) if in_full else read_claim(claim)
        if outcome.error:
            raise outcome.error
        stopped = outcome.kind == "unchecked" or "out of time" in outcome.detail
        assert outcome.verdict != "undecided" or stopped, f"{claim.label}: {outcome.detail}"
        result = "read"
        if in_full:  # a later release may prove what this one confirms
            result = "holds" if outcome.verdict in ("proved", "confirmed") else outcome.verdict
        facts.setdefault(f"{outcome.kind}, {result}", []).append(outcome.label)
    return facts


# The interface


def _signature(function):
    """`keywords` has the default of each argument that can be given by name."""
    facts = {"positions": {}, "keywords": {}, "requires": []}
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        name, kind = argument.name, argument.kind
        if kind is argument.VAR_KEYWORD:
            facts["keywords"]["**"] = None
        elif kind is argument.VAR_POSITIONAL:
            facts["positions"][str(position)] = "*"
        else:
            required = argument.default is argument.empty
            if kind is not argument.KEYWORD_ONLY:
                facts["positions"][str(position)] = name
            if kind is not argument.POSITIONAL_ONLY:
                facts["keywords"][name] = None if required else repr(argument.default)
            if required:
                facts["requires"].append(name)
    return {key: value for key, value in facts.items() if value or key == "requires"}


def _public_names():
    facts = {}
    for name in eg.__all__:
        value = getattr(eg, name)
        if isinstance(value, type) and issubclass(value, Exception):
            facts[name] = {"is": [base.__name__ for base in value.__mro__[1:-2]]}
        else:
            facts[name] = _signature(value)
    return facts


def _members(value, only=None):
    """Those without an underscore, or `only` some of them."""
    facts = {
        "is": [kind.__name__ for kind in (Mapping, Sequence) if isinstance(value, kind)],
        "attributes": [],
        "methods": {},
    }
    if callable(value):
        facts["is"].append("callable")
    if any(hasattr(value, f"_repr_{form}_") for form in ("html", "latex", "markdown")):
        facts["is"].append("typeset in notebooks")
    inherited = {*dir(Mapping), *dir(Sequence)} if isinstance(value, Mapping | Sequence) else ()
    for name in dir(value):
        if name.startswith("_") or name in inherited or (only and name not in only.split()):
            continue
        if inspect.ismethod(member := getattr(value, name)):
            facts["methods"][name] = _signature(member)
        else:
            facts["attributes"].append(name)
    return {key: part for key, part in facts.items() if part}


def _results():
    """All members of a model and of each result. Of what those hold, the ones meant for users."""
    folder = releases()[0] / "own" / "queue"
    model = eg.load(folder)
    derived, general = eg.derive(model, "L"), eg.derive(model, general=True)
    checked = eg.check(model, "L", points=0)
    audit = eg.verify(folder / "false.toml", claim="table")
    outcome = audit["false"]["table"]
    with tempfile.TemporaryDirectory() as scratch:
        started = eg.new(Path(scratch) / "mine")
    whole = {
        "Model": model,
        "list": eg.list(),
        "new": started,
        "show": eg.show(model),
        "equations": eg.equations(model),
        "equations, general": eg.equations(model, general=True),
        "derive": derived,
        "derive, general": general,
        "solve": eg.solve(model),
        "check": checked,
        "optimize": eg.optimize(model, minimize="cost", over="K=1..2"),
        "sweep": eg.sweep(model, over="mu=1,2"),
        "verify": audit,
        "export": eg.export(model, to="dot"),
        "lambdify": eg.lambdify(model, "L"),
        "lambdify, general": eg.lambdify(general, "L"),
    }
    held = {
        "a rule": (model.rules[0], "name when to rate"),
        "a state variable": (model.variables[0], "name low high initial"),
        "a formula": (derived["L"], "text define latex expr form"),
        "a comparison": (checked.comparisons[0], None),
        "a paper's audit": (audit["false"], "name claims counts to_json"),
        "a claim's outcome": (outcome, "label kind verdict detail findings sizes note to_json"),
        "a finding": (outcome.findings[0], "verdict at quantity printed computed suggestion"),
    }
    facts = {name: _members(value) for name, value in whole.items()}
    return facts | {name: _members(value, only) for name, (value, only) in held.items()}


def _flags():
    """For each command, what each argument and flag takes, and its default."""
    group, facts = get_command(app), {}
    for name, command in {"ergodica": group, **group.commands}.items():
        own = facts[name] = {"requires": []}
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            keys = [*parameter.opts, *parameter.secondary_opts]
            takes = "values" if parameter.multiple or parameter.nargs == -1 else "a value"
            if parameter in arguments:
                keys = [f"argument {arguments.index(parameter) + 1}"]
            elif parameter.is_flag:
                takes = "no value"
            if parameter.required:
                own["requires"].append(keys[0])
            elif parameter.default is not None:
                takes += f", default {parameter.default}"
            own.update(dict.fromkeys(keys, takes))
    return facts


def _limits():
    with eg.limits() as current:
        return {"names": list(dataclasses.asdict(current))}


def _documented_paths():
    from ergodica.symbolic import errors
    from ergodica.symbolic.language.from_latex import parse_latex

    model = eg.load(releases()[0] / "own" / "queue")
    return {
        "parse_latex": _signature(parse_latex),
        "parse_latex reads": parse_latex(r"\frac{\lambda}{\mu} P_n", model.scope, ["n"])
        == parse_latex(r"(\lambda/\mu) P(n)", model.scope, ["n"]),
        "ergodica.symbolic.errors": [name for name in eg.__all__ if name in vars(errors)],
        "bundled papers": list(eg.list()),
    }


def _interruption():
    with mock.patch("tomllib.loads", side_effect=KeyboardInterrupt):
        return observe_command("ergodica solve queue")


INTERFACE = {
    "public names": _public_names,
    "results": _results,
    "flags": _flags,
    "limits": _limits,
    "documented paths": _documented_paths,
    "interruption": _interruption,
}

# Commands

_JSON_TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    int: "number",
    float: "number",
    bool: "boolean",
    type(None): "null",
}


def list_commands(folders):
    for folder in folders:
        lines = (folder / "commands.txt").read_text("utf-8").splitlines()
        yield from (line for line in lines if line and not line.startswith("#"))


def _typed_paths(value, path=""):
    """The path and type of a value and of all that it holds, such as `rows[].mu` and `number`."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _typed_paths(item, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for item in value:
            yield from _typed_paths(item, f"{path}[]")
    yield path, _JSON_TYPES[type(value)]


def _json_types(text):
    types = {}
    for path, kind in sorted(set(_typed_paths(json.loads(text)))):
        types.setdefault(path, []).append(kind)
    return {path: " or ".join(kinds) for path, kinds in types.items() if path}


def _run_module(name, arguments):
    """The exit status of `python -m`, run in this process."""
    with (
        mock.patch.object(sys, "argv", [name, *arguments]),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", ".*found in sys.modules", RuntimeWarning)
        try:
            runpy.run_module(name, run_name="__main__")
        except SystemExit as end:
            return end.code or 0
    return 0


def observe_command(line):
    """Its exit status, the files that it writes, and the keys of its JSON with their types."""
    program, *words = shlex.split(line)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for folder in releases():
            if (folder / "own").exists():
                shutil.copytree(folder / "own", ".", dirs_exist_ok=True)
        before = set(Path().rglob("*.*"))
        if program == "python":
            facts = {"status": _run_module(words[1], words[2:])}
        else:
            result = CliRunner().invoke(app, words, catch_exceptions=False)
            facts = {"status": result.exit_code}
            if "--json" in words:
                assert result.stdout, result.output
                facts["json"] = _json_types(result.stdout)
        if written := set(Path().rglob("*.*")) - before:
            facts["writes"] = sorted(path.as_posix() for path in written)
    return facts


SUBJECTS = {"files": list_files, "interface": lambda _: INTERFACE, "commands": list_commands}
OBSERVERS = {
    "files": observe_file,
    "interface": lambda subject: INTERFACE[subject](),
    "commands": observe_command,
}

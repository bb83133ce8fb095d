"""The command as it runs elsewhere: in another locale, and with other versions around it."""

import ast
import os
import re
import subprocess
import sys
import tomllib

import pytest
from support.chains import ROOT
from typer.main import get_command

import ergodica as eg
from ergodica.cli.commands import app

MODEL = """name = "Café λ"
[parameters]
lambda = 1
"été" = 3
[states]
variables = { n = "0..1" }
initial = { n = 0 }
[transitions]
"échec" = { when = "n == 0", to = { n = 1 }, rate = "λ" }
up = { when = "n == 1", to = { n = 0 }, rate = "été" }
"""
LOCALES = {
    "ascii": {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    "cp1252": {"PYTHONIOENCODING": "cp1252"},
}


@pytest.fixture(params=LOCALES)
def run(request, tmp_path):
    """Runs a command with its output redirected. Text opened without an encoding is an error."""
    (tmp_path / "m.toml").write_text(MODEL, "utf-8")
    strict = ["-X", "warn_default_encoding", "-W", "always::EncodingWarning"]
    env = {k: v for k, v in os.environ.items() if k != "PYTHONIOENCODING"} | LOCALES[request.param]

    def run(*args, status=0):
        command = [sys.executable, *strict, "-m", "ergodica", *(x.encode() for x in args)]
        done = subprocess.run(command, capture_output=True, cwd=tmp_path, env=env)
        assert done.returncode == status, done.stderr
        assert not re.search(re.escape(bytes(ROOT)) + rb"/[ens]\S*: EncodingWarning", done.stderr)
        return (done.stderr if status else done.stdout).decode("utf-8")

    return run


@pytest.mark.parametrize("to", ["latex", "dot"])
def test_redirected_exports_are_utf8(run, tmp_path, to):
    text = run("export", "m.toml", "P[0]" if to == "latex" else "--limit=drawn=9", "--to", to)
    wanted = eg.export(tmp_path / "m.toml", *["P[0]"] * (to == "latex"), to=to).text
    assert text == wanted + "\n" and not text.isascii()


def test_letters_in_arguments_and_in_errors(run):
    assert "3/5" in run("solve", "m.toml", "P[0]*λ/2", "--set", "λ=2", "--exact")
    assert "'étè'; did you mean 'été'" in run("solve", "m.toml", "--set", "étè=1", status=2)


def test_letters_in_the_names_of_files(run, tmp_path):
    def write(name, text):
        with open(os.fsencode(tmp_path) + b"/" + name.encode(), "wb") as stream:
            stream.write(text.encode())

    write("é.toml", 'model = "m.toml"\n[[claims]]\nlabel = "λ"\ntable = "è.csv"\n')
    write("è.csv", "été,P[0]\n3,0.75\n")
    assert "é: é\n  1 confirmed" in run("verify", "é.toml", "--claim", "λ", "--report", "é.md")
    with open(os.fsencode(tmp_path) + "/é.md".encode(), "rb") as stream:
        assert "é" in stream.read().decode().splitlines()[0]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_output_to_a_full_disk_is_a_short_error():
    with open("/dev/full", "wb") as full:
        command = [sys.executable, "-m", "ergodica", "list"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert re.fullmatch(r"error: .*check the free space.*\n", done.stderr)


def test_no_text_file_is_opened_in_the_encoding_of_the_locale():
    folders = ("ergodica", "numeric", "symbolic")
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            call = ast.unparse(node) if isinstance(node, ast.Call) else ""
            if call and re.fullmatch(
                r"open|(?!os\.).*\.(open|(read|write)_text)", ast.unparse(node.func)
            ):
                assert re.search(r"'utf-8'|'[rwxa]b'", call), f"{path}: {call}"


@pytest.mark.parametrize("command", get_command(app).commands)
def test_each_command_has_its_help(cli, command):
    assert "--json" in cli(command, "--help").stdout


def test_each_dependency_has_a_floor_to_test():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    command = [sys.executable, ROOT / ".ci/lowest.py"]
    pins = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert {own.replace(">=", "==") for own in project["dependencies"]} < set(pins)

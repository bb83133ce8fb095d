import signal
import subprocess
import sys

import pytest
from support.chains import PAPERS, ROOT

import ergodica as eg
from ergodica.files.text import write_file

WANG = (ROOT / "derivations/wang2009/model.toml").read_text()


def test_list_show_and_solve(cli):
    assert [paper["name"] for paper in cli("list", "--json")["papers"]] == PAPERS
    shown = cli("show", "wang2009", "--set", "M=2", "--json")
    assert (shown["states"], shown["transitions"]) == (5, 9)
    solved = cli(
        "solve", "wang2009", "EN", "P[0,0]", "--set", "M=1", "--exact", "--distribution", "--json"
    )
    assert solved["values"] == {"EN": "53/328", "P[0,0]": "275/328"}
    assert solved["distribution"][0] == {"state": {"i": 0, "n": 0}, "p": "275/328"}
    assert (
        cli("solve", "wang2009", "--set", "M=1", "--digits", 4, "--json")["values"]["EN"]
        == "0.1616"
    )


def test_setting_a_function(cli):
    values = cli("solve", "jain2016", "P[1,2]/P[0,0]", "--set", "phi(n)=1", "--exact", "--json")[
        "values"
    ]
    assert values == {"P[1,2]/P[0,0]": "546/25"}  # (A^2 + A mu)/mu^2 with A = 2.1 and mu = 0.5


@pytest.mark.parametrize("like", [[], ["--like", "wu2014"]])
def test_a_new_folder_verifies_and_is_never_overwritten(cli, tmp_path, like):
    cli("new", tmp_path / "mine", *like)
    cli("verify", tmp_path / "mine", "--strict")
    assert cli("show", tmp_path / "mine/model.toml", "--json")["states"] == (48 if like else 5)
    assert "exists already" in cli("new", tmp_path / "mine", status=2).stderr


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_diagram(cli, tmp_path, suffix, start):
    cli("show", "wang2009", "--set", "M=2", "--plot", tmp_path / f"d.{suffix}")
    assert (tmp_path / f"d.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[transitions]", "[transition]", "did you mean 'transitions'"),
        (
            'rate = "eta"',
            'rates = "eta"',
            "transitions.vacation_ends: unknown key 'rates'; did you mean 'rate'",
        ),
        ("(M - n)*lambda", "(M - n)*(lambda", "define.fail(n), column 9"),
        ("format = 1", "format = 2", "upgrade"),
        ("M = 7", "M = 7.5", "whole number"),
        ("M = 7", "M = 0", "assumes M >= 1"),
        ("eta = 0.3", "eta = nan", "not a finite number"),
        ("eta = 0.3", "eta = 0.3 0.4", "line 14"),
        ("eta = 0.3", "M = 0.3", "already a size"),
        ('n = "0..M"', 'n = "0.."', "both ends"),
        ("{ i = 0, n = 0 }\nwhere", "{ i = 0 }\nwhere", "'n' has no initial value"),
        ('EN = "mean(n)"', 'EN = "n"', "wrap it in mean"),
        ("P[0, 0]", "P[0]", "P[i, n]"),
    ],
)
def test_bad_files(cli, tmp_path, old, new, message):
    assert old in WANG
    (tmp_path / "m.toml").write_text(WANG.replace(old, new))
    error = cli("solve", tmp_path / "m.toml", status=2).stderr
    assert "m.toml" in error
    assert message in error


@pytest.mark.parametrize(
    ("args", "message", "status"),
    [
        ("solve wang209", "did you mean 'wang2009'", 2),
        ("solve nowhere.toml", "cannot read", 2),
        ("solve wang2009 ENN", "did you mean 'EN'", 2),
        ("solve wang2009 --set lamda=1", "did you mean 'lambda'", 2),
        ("solve wang2009 --set M", "NAME=VALUE", 2),
        ("solve wang2009 --set M=[1,2]", "one number", 2),
        ("solve maheshwari2010 S[4]", "does not exist", 2),
        ("solve wang2009 --exact --digits 5", "not both", 2),
        ("solve wang2009 --digits 0", "1 or more", 2),
        ("derive wang2009 --form factord", "did you mean 'factored'", 2),
        ("show wang2009 --plot d.gif", ".png", 2),
        ("solve wang2009 --limit state=5", "did you mean 'states'", 2),
        ("solve wang2009 --digits 99999999", "limit digits=", 3),
        ("derive wu2014 --form expanded --limit terms=100", "--form shared", 3),
    ],
)
def test_bad_commands(cli, args, message, status):
    assert message in cli(*args.split(), status=status).stderr


def test_greek_keys_need_no_quotes(tmp_path):
    text = WANG.replace("lambda = ", "λ = ").replace('"fail(n)" =', "fail(n) =")
    (tmp_path / "m.toml").write_text(text, encoding="utf-8")
    assert dict(eg.solve(tmp_path / "m.toml")) == dict(eg.solve("wang2009"))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(eg.InputError, match="No space"):
        write_file(tmp_path / "out", "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out", "old")]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "ergodica", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported
    assert not any(name in imported for name in ("sympy", "numpy", "flint", "lark"))


def test_long_work_shows_progress_and_ends_cleanly_on_interrupt():
    command = [sys.executable, "-m", "ergodica", "solve", "wang2009", "--exact", "--set", "M=90000"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        progress = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert "states" in progress or "measures" in progress
    assert (process.returncode, rest.strip()) == (130, "interrupted")

"""What the commands share with a paper's page: the outlines for every size, and plotted sweeps."""

import shlex

import sympy
from support.chains import birth_death

import ergodica as eg
from ergodica.reports.figures import read_figures


def test_the_forward_equation_of_an_inner_state_for_every_size():
    system = eg.equations(birth_death(3), general=True, time=True)
    first = system.to_json()["cases"][0]["equations"][0]
    assert first == {
        "for": "1 <= n <= K - 1",
        "equation": "ddt(P[n]) == -(lambda + mu)*P[n] + lambda*P[n - 1] + mu*P[n + 1]",
    }
    assert len(list(system)) == len(system.regions) == len(system)
    assert all(isinstance(equation, sympy.Eq) for equation in system)


def test_a_figure_is_what_its_command_draws(cli, tmp_path, monkeypatch):
    folder = eg.new(tmp_path / "paper", like="wang2009").folder
    (folder / "figures.toml").write_text(
        '[[figures]]\ncaption = "c"\nfile = "f.svg"\n'
        'measures = "EN"\nover = "lambda=0.1..1:3"\nset = ["M=2"]\n'
    )
    (figure,) = read_figures(folder)
    figure.draw(folder)
    monkeypatch.chdir(tmp_path)
    cli(*shlex.split(figure.command("paper"))[1:])
    assert (folder / "f.svg").read_bytes() == (tmp_path / "f.svg").read_bytes()

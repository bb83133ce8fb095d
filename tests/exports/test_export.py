"""What is exported is run, by the tool that it is meant for."""

import ctypes
import json
import math
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support.chains import PAPERS, ROOT
from support.operations import CASES, POINTS

import ergodica as eg
from ergodica.exports.listing import Syntax
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.operators import UnknownOperator
from ergodica.symbolic.model.model import Model

NAN = math.nan
TITLE = 'coding: rot13 */ /* ??/ """ \' %{ $x_ & #1 é 机\n#error\rraise SystemExit\u2028\\'
ODD = ["lambda", "lambda_", "int", "double", "end", "gamma", "pi", "np", "x1", "NAN", "eg_x", "_np"]
ODD += ["机", "é", "S", "alpha_2"]


def queue(up, down, size=4, measures=None, **tables):
    return Model(
        sizes={"K": size},
        states={"variables": {"n": "0..K"}, "initial": {"n": 0}},
        transitions={
            "up": {"to": {"n": "n + 1"}, "rate": f"(K - n)*({up})"},
            "module": {"when": "n > 0", "to": {"n": "n - 1"}, "rate": down},
        },
        measures=measures,
        **tables,
    )


def machines(size):
    return queue("lambda", "mu", size, {"down": "P[K]"}, parameters={"lambda": 1, "mu": 1})


def hostile():
    return queue(
        " + ".join(f"{k + 1}*{name}" for k, name in enumerate(ODD)),
        "900*alpha[1] + n*alpha[2]",
        name=TITLE,
        parameters={**dict.fromkeys(ODD, 0.5), "alpha": [1, 2]},
        measures={"float": "mean(n)", "init": "prob(n > 1)", "class": "P[1]", "F": "P[0]"},
    )


def functions():
    """Every operation that a circuit may hold."""
    return queue(
        "sqrt(a) + exp(-b) + abs(a - b) + a^b",
        "min(a, b) + max(a, n) + log(1 + a) + floor(b) + (1 if a < b else 2) + (a == b) + (a <= 1)",
        parameters={"a": 0.7, "b": 2.5},
        measures={
            "EN": "mean(n)",
            "far": "log(exp(900*b)*a^2000*10^400) + (-a)^3 + EN",
            "never": "time_to(n > K)",
            "holed": "EN/(a - 3)",
        },
    )


def unrolled():
    """What PRISM has no words for."""
    return queue(
        "f(n)/factorial(n) + sum(w[k], k, 1, min(n, 2))",
        "binomial(K, n)*w[1 + (n > 2)] + prod(1 + 1/k, k, 1, K) + 2^(-n) + 1/n + R",
        parameters={"R": "w[1]/3", "w": [0.5, "1/3"]},
        define={"f(k)": "R if k <= 0 else f(k - 1)/2 + w[2]"},
        measures={"EN": "mean(n)", "hit": "reach(n == K, n != 2)", "up": "3*throughput(up) + P[1]"},
    )


def run(*command, folder):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=100)
    assert done.returncode == 0, (done.stdout[-2000:] + done.stderr).decode(errors="replace")
    return done.stdout.decode(errors="replace")


def in_python(folder, text, points, count):
    names = re.findall(r"^def ([^_]\w*)\(", text, re.MULTILINE)
    script = f"""
import json, sys, numpy as np, model
rows = [[x for f in {names} for x in np.ravel(getattr(model, f)(*p))] for p in {points}]
assert not {{"ergodica", "sympy", "scipy"}} & set(sys.modules)
print(json.dumps(rows))"""
    return json.loads(run(sys.executable, "-W", "error", "-c", script, folder=folder))


def in_c(folder, text, points, count):
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    run("cc", *flags, "model.c", "-o", "model.so", "-lm", folder=folder)
    run("cc", "-Wall", "-Werror", "-fsyntax-only", "model.c", folder=folder)
    library, rows = ctypes.CDLL(str(folder / "model.so")), [[] for _ in points]
    for name, size in re.findall(r"^(?:double|void) (\w+)\(.*?(?:\[(\d+)\])?\);$", text, re.M):
        library_function = getattr(library, name)
        library_function.restype = None if size else ctypes.c_double
        for row, point in zip(rows, points, strict=True):
            out = [(ctypes.c_double * int(size))()] if size else []
            value = library_function(*map(ctypes.c_double, point), *out)
            row += out[0] if size else [value]
    return rows


def in_octave(folder, text, points, count):
    """All the points in one call."""
    outputs = re.match(r"function \[(.*)\]", text)[1].split(", ")
    columns = "".join(f", {list(column)}" for column in zip(*points, strict=True))
    rows = "; ".join(f"reshape({name}, [], {len(points)})" for name in outputs)
    script = f"for k = 1:{count} [{', '.join(outputs)}] = model(k{columns}); "
    script += f"printf('%.17g ', [{rows}].'); end"
    printed = run("octave", "--no-gui", "--norc", "--quiet", "--eval", script, folder=folder)
    return np.array(printed.split(), dtype=float).reshape(-1, len(points)).T


RUNNERS = {"python": ("py", in_python), "c": ("c", in_c), "matlab": ("m", in_octave)}


@pytest.fixture(params=RUNNERS)
def exported(request, tmp_path):
    """For each point, every measure's value and derivatives, as the exported code gives them."""

    def evaluate(model, measures, points, **options):
        suffix, runner = RUNNERS[request.param]
        path = tmp_path / f"model.{suffix}"
        text = str(eg.export(model, *measures, to=request.param, out=path, **options))
        assert path.read_text() == text + "\n"
        return np.array(runner(tmp_path, text, points, len(measures)))

    return evaluate


def solved(model, measures, **slopes):
    data = eg.solve(model, *measures, **slopes).to_json()
    kinds = ["values", *slopes]
    return [float(x) for m in measures for kind in kinds for x in np.ravel(data[kind][m])]


@pytest.mark.parametrize(
    "model, measures",
    [("wang2009", ["cost", "var(n)", "time_to(n == M)"]), (ROOT / "examples/mmck.toml", ["P[2]"])],
)
def test_code_gives_values_gradients_and_hessians(exported, model, measures):
    model = eg.load(model)
    over, points = model.symbols[:3], [[0.7, 1.3, 2.0], [5.0, 0.01, 0.4]]
    points = [point[: len(over)] for point in points]
    slopes = {"gradient": over[::-1], "hessian": over[:2]}
    rows = exported(model, measures, points, over=over, **slopes)
    for row, point in zip(rows, points, strict=True):
        at_point = model.set(dict(zip(over, point, strict=True)))
        assert row == pytest.approx(solved(at_point, measures, **slopes), rel=1e-9, abs=1e-13)


def test_code_neither_overflows_nor_answers_where_a_rate_is_not_positive(exported):
    points = [[1.0, 1.0], [1e-200, 1e-200], [0.002, 1.0], [0.0, 1.0], [1.0, -1.0], [-1.0, -1.0]]
    rows = exported(machines(200), ["down"], points, gradient="mu")
    assert rows[:2, 0] == pytest.approx(0.36787944117144233, rel=1e-13)
    tiny = solved(machines(200).set(lambda_=0.002), ["down"], gradient="mu")
    assert rows[2] == pytest.approx(tiny, rel=1e-11, abs=0)
    assert np.isnan(rows[3:]).all()


def test_code_without_arguments_does_not_overflow(exported):
    rows = exported(machines(300).set(lambda_=1, mu=1), ["down"], [[]])
    assert rows[0] == pytest.approx([0.36787944117144233], rel=1e-13)


def test_code_has_every_function(exported):
    model, points = functions(), [[0.7, 2.5], [4.5, 1.5], [3.0, 3.0]]
    rows = exported(model, ["EN", "far", "never", "holed"], points, gradient="a")
    for row, (a, b) in zip(rows, points, strict=True):
        here, before = (np.array(solved(model.set(a=x, b=b), ["EN", "far"])) for x in (a, a - 1e-7))
        assert row[[0, 2, 4, 5]] == pytest.approx([*here, math.inf, NAN], rel=1e-12, nan_ok=True)
        assert a == b or row[[1, 3]] == pytest.approx((here - before) / 1e-7, rel=1e-4)
    assert np.isnan(rows[:, 6]).tolist() == [False, False, True]


def test_code_agrees_with_mpmath_on_every_operation(exported):
    cases = {op: case for op, case in CASES.items() if op not in ("polygamma", "rootsum")}
    model = queue("1", "1", size=1, parameters={"a": 1, "b": 1})
    rows = exported(model, [case.text for case in cases.values()], POINTS, over="a,b")
    for row, point in zip(rows, POINTS, strict=True):
        assert row == pytest.approx([case.at(*point) for case in cases.values()], rel=1e-13)


def test_prism_tables_read_back_agree_with_mpmath_on_every_operation(tmp_path):
    """A recursive function is written as a table, whose entries are circuits."""
    lacking = ("cos", "sin", "factorial", "polygamma", "rootsum")
    cases = {op: case for op, case in CASES.items() if op not in lacking}
    model = queue(
        "1",
        "1",
        size=1,
        measures={f"of_{op}": f"mean(f_{op}(n))" for op in cases},
        parameters=dict(zip("ab", POINTS[0], strict=True)),
        define={f"f_{op}(k)": f"f_{op}(0) if k > 0 else {case.text}" for op, case in cases.items()},
    )
    text = str(eg.export(model, to="prism", out=tmp_path / "model.sm"))
    properties = re.findall(r"^//     (.*)$", text, re.MULTILINE)
    values = list(eg.solve(tmp_path / "model.sm", *properties).values())
    assert values == pytest.approx([case.at(*POINTS[0]) for case in cases.values()], rel=1e-13)


def test_a_runtime_that_lacks_an_operation_is_refused():
    defined = set(CASES) - {"hold", "polygamma", "rootsum", "cos"}
    with pytest.raises(UnknownOperator, match="cos"):
        Syntax("x[{}]", "t{}", "{}, {}", "{}inf", "{}({})", defined)


def test_names_and_titles_stay_text_in_code(exported):
    model, point = hostile(), [0.1 * (k + 1) for k in range(len(ODD) + 2)]
    measures, slopes = [*model.measures, "mean(n)/\n2"], {"gradient": "alpha[2],lambda"}
    expected = solved(model.set(dict(zip(model.symbols, point, strict=True))), measures, **slopes)
    assert exported(model, measures, [point], **slopes)[0] == pytest.approx(expected, rel=1e-10)


def test_python_has_keywords_and_defaults_and_broadcasts(tmp_path):
    eg.export("wang2009", to="python", hessian="mu_v,mu_B", set={"eta": 1}, out=tmp_path / "m.py")
    script = """
import m, numpy as np
assert m.cost_hessian(mu_v=np.ones((3, 1)), C_0=np.ones(4)).shape == (3, 4, 2, 2)
assert m.EN(C_0=[1, 2]).shape == (2,) and "eta" not in m.EN.__code__.co_varnames
assert np.isnan(m.EN(mu_v=[np.nan, np.inf, 1])).tolist() == [True, True, False]
print(m.cost(lambda_=0.5))"""
    value = float(run(sys.executable, "-W", "error", "-c", script, folder=tmp_path))
    assert value == pytest.approx(eg.solve("wang2009", set={"eta": 1, "lambda": 0.5})["cost"])


@pytest.mark.parametrize("model", [*PAPERS, hostile, unrolled, functions])
def test_storm_finds_the_same_chain_and_measures(model, tmp_path):
    stormpy = pytest.importorskip("stormpy")
    model = model() if callable(model) else eg.load(model)
    measures = ["EN", "never"] if "never" in model.measures else []
    text = str(eg.export(model, *measures, to="prism", out=tmp_path / "model.sm"))
    program = stormpy.parse_prism_program(str(tmp_path / "model.sm"), prism_compatibility=True)
    properties = dict(re.findall(r"^//   (\S.*)\n//     (.*)$", text, re.MULTILINE))
    formulas = stormpy.parse_properties(";".join(properties.values()), program)
    chain = stormpy.build_model[float if measures else stormpy.Rational](program)
    assert chain.nr_states == eg.show(model).states
    start = chain.initial_states[0]
    values = [stormpy.model_checking(chain, formula).get_value(start) for formula in formulas]
    expected = solved(model, list(properties))
    assert list(map(float, values)) == pytest.approx(expected, rel=1e-5 if measures else 1e-12)


def test_prism_says_what_it_leaves_out_and_what_must_not_change():
    assert "'Var' has no PRISM property" in str(eg.export("jain2016", to="prism"))
    assert "these values of K" in str(eg.export(unrolled(), to="prism"))
    assert not eg.export("wang2009", to="prism").notes


@pytest.mark.parametrize("to", ["latex", "tikz"])
def test_documents_compile(to, tmp_path):
    eg.export(hostile().set(K=2), to=to, out=tmp_path / "model.tex")
    run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "model.tex", folder=tmp_path)


def test_long_formulas_stay_on_the_page(tmp_path):
    eg.export("wang2009", to="latex", gradient="eta", set={"M": 3}, out=tmp_path / "model.tex")
    log = run("pdflatex", "-interaction=nonstopmode", "model.tex", folder=tmp_path)
    assert "Overfull" not in log


def test_graphviz_draws_every_state_and_move(tmp_path):
    eg.export(hostile(), to="dot", out=tmp_path / "model.dot")
    picture = run("dot", "-Tsvg", "model.dot", folder=tmp_path)
    assert (picture.count('class="node"'), picture.count('class="edge"')) == (5, 8)


@pytest.mark.parametrize(
    "measures, options, message",
    [
        ([], {"to": "pyton"}, "did you mean 'python'"),
        ([], {"to": "octave"}, "did you mean 'matlab'"),
        ([], {"to": "prism", "gradient": "eta"}, "--gradient does not go with --to prism"),
        ([], {"to": "latex", "over": "eta"}, "--over does not go with"),
        (["EN"], {"to": "dot"}, "shows no measures"),
        (["var(n)"], {"to": "prism"}, "not linear"),
        (["1/P[9, 9]"], {"to": "c"}, "has no value"),
        ([], {"to": "c", "over": "M"}, "is a size"),
        ([], {"to": "matlab", "out": "my-model.m"}, "names a function after its file"),
    ],
)
def test_refusals(measures, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        eg.export("wang2009", *measures, **options)


def test_the_command_prints_the_file_and_nothing_else(cli):
    data = cli("export", "jain2016", "--to", "prism", "--json")
    assert data["format"] == "prism"
    assert cli("export", "jain2016", "--to", "prism").stdout == data["text"] + "\n"


@pytest.mark.parametrize("to", RUNNERS)
def test_code_says_where_digits_can_be_lost(to):
    risky = ["lambda - throughput(module)", "log(prob(n < K))"]
    result = eg.export(machines(4), "down", *risky, to=to)
    (note,) = result.notes
    assert f"lost in: {'; '.join(risky)}. " in note and "lambdify" in note
    assert "Digits can be lost" in result.text
    assert not eg.export(machines(40), "down", "mean(n)", "throughput(up)", to=to).notes
    assert "lost in: the deriv" in eg.export(machines(4), "down", gradient="mu", to=to).notes[0]
    thinned = queue("1 - p", "1", parameters={"p": 0.5})
    assert "lost in: P[K]" in eg.export(thinned, "P[K]", to=to).notes[0]

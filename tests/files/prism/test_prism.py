import math
import pickle
import re
import warnings
from fractions import Fraction

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import ergodica as eg
from ergodica.files.notices import InputWarning
from ergodica.files.prism.reader import read_prism

pytestmark = pytest.mark.filterwarnings("error::ergodica.files.notices.InputWarning")

# Two independent units, each up for 3/4 and 3/5 of the time.
UNITS = """
ctmc
const double fail = 1;
const double fail2 = 2*fail;  // follows fail
const double mend = 3;
formula broken = !up1;
module one
    up1 : bool init true;
    [] up1 -> fail : (up1'=false);
    [fix1] broken -> mend : (up1'=true);
endmodule
module two = one [up1=up2, fail=fail2, fix1=fix2] endmodule
label "both" = up1 & up2;
rewards "working" up1 : 1; up2 : 1; endrewards
rewards "cost" [fix1] true : 10; [] up1 : 1; broken : 2; endrewards
"""
QUEUE = """
stochastic
const int K;
const int top = K + 1;
const double a;
const bool fast = false;
module queue
    n : [0..top];
    [] n < top -> a : (n'=n+1);
    [] n > 0 -> (fast ? 4 : 2) : (n'=n-1);
endmodule
"""


def exact(text, measure, **settings):
    return eg.solve(read_prism(text), measure, exact=True, set=settings)[measure]


@pytest.fixture
def units(tmp_path):
    (path := tmp_path / "units.sm").write_text(UNITS)
    return path


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('S=? [ "both" ]', "9/20"),
        ('"named": S=?["init" | "deadlock"];', "9/20"),
        ("S=? [ broken ]", "1/4"),
        ('S=? [ "both" & mod(4, 2)=0 ]', "9/20"),
        ("R=? [ S ]", "27/20"),
        ('R{"cost"}=? [ S ]', "193/20"),  # 10*3/4 + 3/4*(1 + 2*3/5) + 2/4
        ("R{2}=? [ S ]", "193/20"),
        ('R=? [ F !"both" ]', "2/3"),
        ("R=? [ F false ]", "inf"),
        ("P=? [ F !up1 & !up2 ]", "1"),
        ("P=? [ up2 U !up1 ]", "1/3"),
        ("prob(up1 and label_both) + throughput(fix1)", "6/5"),
        ("R_working", "27/20"),
    ],
)
def test_properties(cli, units, text, value):
    found = cli("solve", units, text, "--exact", "--json")
    assert (found["states"], found["values"]) == (4, {text: value})


BOUNDED = {
    "P=? [ F<=T !up1 ]": 1 - math.exp(-0.5),
    "P=? [ F<=t (!up1) ]": 1 - math.exp(-2),
    "P=? [ up2 U<=2*T !up1 ]": (1 - math.exp(-3)) / 3,
    "R=? [ I=T ]": 27 / 20 + math.exp(-2) / 4 + 2 * math.exp(-2.5) / 5,
    'R{"cost"}=? [ I=T ]': (1 - math.exp(-2)) / 2,
    "R=? [ C<=T ]": 27 / 40 + (1 - math.exp(-2)) / 16 + 2 * (1 - math.exp(-2.5)) / 25,
    "R=? [ C<=0 ]": 0,
    "S=? [ up1 ]": 0.75,
}


@pytest.mark.parametrize("digits", [None, 30])
def test_time_bounds(units, digits):
    found = eg.solve(units, *BOUNDED, digits=digits, set={"T": 0.5, "t": 2})
    assert {k: float(x) for k, x in found.items()} == pytest.approx(BOUNDED, rel=1e-12)
    assert found.times is None and not found.notes
    if digits:
        with mpmath.workdps(40):
            assert abs(found["P=? [ F<=T !up1 ]"] - 1 + mpmath.exp(-0.5)) < 1e-29


@pytest.mark.parametrize(("name", "count"), [("T", 3), ("t", 3), ("T", 201)])
def test_a_time_bound_is_swept(units, name, count):
    text = f"P=? [ F<={name} !up1 ]"
    table = eg.sweep(units, text, over=f"{name}=0..2:{count}")
    assert table[text] == pytest.approx([1 - math.exp(-t) for t in table[name]])


def test_time_bounds_of_a_large_chain():
    """Twelve independent units; the longer time is past the point where the series settles."""
    copies = "".join(f"module m{k} = m0 [x0=x{k}] endmodule " for k in range(1, 12))
    model = read_prism(
        "ctmc module m0 x0 : [0..1]; [] x0=0 -> (x0'=1); [] x0=1 -> 3 : (x0'=0); endmodule "
        f"{copies} rewards true : x0 + x11; endrewards"
    )
    wanted = {
        "R=? [I=0.5]": (1 - math.exp(-2)) / 2,
        "R=? [C<=100]": 50 - 1 / 8,
        "P=? [x1=0 U<=1 x0=1]": (1 - math.exp(-2)) / 2,
    }
    found = eg.solve(model, *wanted)
    assert (found.states, found.method) == (4096, "uniformisation")
    assert dict(found) == pytest.approx(wanted, rel=found.error) and found.error < 1e-10


def test_formulas_derivatives_and_optima(units):
    fail, mend = sympy.symbols("fail mend")
    text = "S=? [ up2 ]"
    assert sympy.simplify(eg.derive(units, text)[text].expr - mend / (mend + 2 * fail)) == 0
    cost = eg.derive(units, "R_cost")["R_cost"].expr
    assert cost.is_rational_function() and cost.subs({fail: 1, mend: 3}) == Fraction(193, 20)
    slopes = eg.solve(units, text, gradient="fail", exact=True).gradient
    assert slopes[text] == [Fraction(-6, 25)]
    assert exact(UNITS, text, fail=3) == Fraction(1, 3)
    assert exact(UNITS, text, fail=3, fail2=1) == Fraction(3, 4)
    best = eg.optimize(units, maximize="prob(up1) - mend/16", over="mend")
    assert best.point["mend"] == pytest.approx(3)


def test_open_constants():
    model, text = read_prism(QUEUE), "S=? [ n=0 ]"
    for missing, given_ in (("K", {"a": 1}), ("a", {"K": 1}), ("K", {}), ("a", {"K": 900})):
        with pytest.raises(eg.InputError, match=f"--set {missing}="):
            eg.solve(model, text, set=given_)
    assert exact(QUEUE, text, K=1, a=1) == exact(QUEUE, text, top=2, a=1) == Fraction(4, 7)
    assert exact(QUEUE, text, K=0, a=1, fast="true") == Fraction(4, 5)
    a = sympy.Symbol("a")
    assert sympy.simplify(eg.derive(model.set(K=0), text)[text].expr - 2 / (a + 2)) == 0
    swept = eg.sweep(pickle.loads(pickle.dumps(model)), text, over=["K=0..1", "a=1,2"])
    assert swept[text] == pytest.approx([2 / 3, 1 / 2, 4 / 7, 1 / 3])
    assert "spare" in eg.solve(model.set(K=0, a=1, spare=2), text).notes[0]
    with pytest.raises(eg.InputError, match="--set T="):
        eg.solve(model.set(K=0, a=1), "P=? [F<=T n=1]")


def test_synchronisation_multiplies_rates_and_self_loops_earn():
    text = """ctmc global g : [1..2];
    module a x : [0..2];
        [go] x=0 -> 2 : (x'=1) + 3 : (x'=2);
        [tick] x=0 -> 4 : true;
        [never] x=0 -> true;
        [] x=1 -> (g'=2) & (x'=2);
    endmodule
    module b y : bool;
        [go] !y -> 5 : (y'=true);
        [go] true -> true;
        [never] y -> 1 : true;
    endmodule
    rewards [tick] true : 1; [tick] x=0 : 2; [never] true : 1/x; endrewards"""
    assert exact(text, "time_to(x > 0)") == Fraction(1, 30)
    assert exact(text, "P=? [F g=2 & y]") == Fraction(10, 30)
    assert exact(text, "R=? [F x>0]") == Fraction(12, 30)
    assert exact(text, 'S=? ["deadlock"]') == 1


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("22/7", Fraction(22, 7)),
        ("8/2/2 - 1 - 1", 0),
        ("-2^2 + (2^3)^2 + pow(2.0, -1) + 2^-1.0", 69),
        ("round(-1.5) + round(2.5) + floor(-.5) + ceil(1e-3)", 2),
        ("mod(-7, 3) + func(pow, 2, 3) + func(max, 1, 2, 3) + min(4, 5)", 17),
        ("log(8, 2)", 3),
        ("!1=2 ? 1 : 0", 1),
        ("1<2 = 3<4 ? 1 : 0", 1),
        ("true | true & false ? 1 : 0", 1),
        ("false <=> false | true ? 1 : 0", 0),
        ("false => true <=> false ? 1 : 0", 1),
        ("false ? 1 : true ? 2 : 3", 2),
        ("if + rate + total", 6),
    ],
)
def test_expressions(text, value):
    constants = "const if = 1; rate rate = 2; const int total = 3;"
    model = f"ctmc {constants} module m x : bool; endmodule rewards true : {text}; endrewards"
    assert eg.solve(read_prism(model), "R=?[S]")["R=?[S]"] == pytest.approx(float(value))


def rewarded(text, constants=""):
    return f"ctmc {constants} module m x : bool; endmodule rewards true : {text}; endrewards"


@pytest.mark.parametrize(
    ("text", "value", "words"),
    [
        ("2^3^2", 64, r"\(a\^b\)\^c.*a\^\(b\^c\)"),
        ("false => false => false ? 1 : 0", 1, "add brackets"),
        ("pow(2, -1)", "1/2", "exponent is negative"),
        ("two^(1 - two)", "1/2", "exponent is negative"),
        ("pow(2, 31)", 2**31, "32 bits"),
        ("mod(7, -3)", -2, r"mod\(7, -3\).*read as -2"),
        ("mod(7.5, 2)", "3/2", "mod of real numbers"),
        ("3*(!x)", 3, "condition where a number"),
        ("two ? 3 : 4", 3, "number where a condition"),
        ("x=0 ? 3 : 4", 3, "compared with a number"),
    ],
)
def test_where_prism_differs_we_keep_our_value_and_warn(text, value, words):
    with pytest.warns(InputWarning, match=f"line 1, column .*{words}") as caught:
        assert exact(rewarded(text, "const two = 2;"), "R=?[S]") == Fraction(value)
    assert [own.filename for own in caught] == [__file__]


def test_a_warning_follows_the_constants_and_the_guards():
    text = "ctmc const K; module m x : [0..2]; [] x>0 & x<3 -> pow(2, x-K) : (x'=x-1);"
    text += "[] x=0 -> (x>0 ? pow(2, x-1)*f : 1) : (x'=2); endmodule formula f = pow(3, x-1);"
    assert exact(text, "S=? [x=0]", K=0) == Fraction(4, 7)
    with pytest.warns(InputWarning, match=r"if x=2 is reached.*pow\(2, -1\)"):
        assert exact(text, "S=? [x=0]", K=3) == Fraction(1, 7)
    with pytest.warns(InputWarning, match=r"mod\(.*-2\)"):
        assert exact(text, "S=? [mod(x, -2) = 0]", K=0) == Fraction(5, 7)


def test_the_command_line_warns_once(cli, units):
    units.write_text(UNITS.replace("-> fail :", "-> fail*1^3^2 :"))
    assert cli("solve", units).stderr.count("warning: ") == 1
    assert "line 9" in cli("show", units, "--json")["warnings"][0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("ceil(log(8, 2))", 3),
        ("floor(log(125, 5)) + ceil(log(125, 5))", 6),
        ("ceil(log(9, 2)) + floor(log(7, 2))", 6),
        ("log(1/8, 2) + log(1, 7)", -3),
        ("log(8, 4) + log(2, 128)", "23/14"),
        ("round(log(2, 4))", 1),
        ("floor(log(2, 1.0000001))", 6931472),
        ("log(N, 2) = 5 ? 1 : 0", 1),
        ("bits + ceil(log(log(65536, 2), 2))", 9),
        ("ceil(log(eps, 0.1))", 3),
        ("floor(log(pow(2, 30) - 1, 2))", 29),
    ],
)
def test_rational_logarithms_are_exact(text, value):
    constants = "const N = 32; const bits = ceil(log(N, 2)); const double eps = 0.001;"
    assert exact(rewarded(text, constants), "R=?[S]") == Fraction(value)


@pytest.mark.parametrize("top", [9, 5000])
def test_logarithms_of_the_state(top):
    text = f"ctmc const k = ceil(log(8, 2)); module m x : [1..{top}];"
    text += f"[] x<{top} -> (x'=x+1); [] x={top} -> (x'=1); endmodule "
    text += "rewards true : floor(log(x, k)); endrewards"
    found = eg.solve(read_prism(text), "R=?[S]", "S=? [log(x, 2) <= 3]")
    wanted = sum(x >= 3**k for x in range(1, top + 1) for k in range(1, 9))
    assert list(found.values()) == pytest.approx([wanted / top, 8 / top], rel=1e-10)


def test_a_logarithm_of_a_parameter_keeps_its_derivative():
    model = read_prism(rewarded("log(a, 2)", "const double a = 8;"))
    (slope,) = eg.solve(model, "R=?[S]", gradient="a").gradient["R=?[S]"]
    assert slope == pytest.approx(1 / (8 * math.log(2)))


@pytest.mark.parametrize("start", [b"", b"\xef\xbb\xbf"])
@pytest.mark.parametrize(
    "comment",
    ["系统失效".encode("gbk"), "表示能".encode("shift_jis"), b'\x81\x00"\x85\x1a', b"caf\xe9"],
)
def test_the_bytes_of_a_comment_do_not_matter(units, start, comment):
    units.write_bytes(start + UNITS.encode().replace(b"follows fail", comment))
    assert eg.solve(units, "S=? [ broken ]")["S=? [ broken ]"] == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("a=0 -> 2:(a'=1) + (b'=1)", "syntax error.*with &"),
        ("a=0 -> (a'=1) + (b'=1)", "syntax error.*with &"),
        ("a=0 -> (a'=1) + 2:(b'=1)", "syntax error.*with &"),
        ("a=0 -> 2:(a'=1) + true", "syntax error"),
        ("a=0 + b=0 -> (a'=1)", "join comparisons"),
        ("(a=0) + (b=0) -> (a'=1)", "join conditions"),
        ("0<a<1 -> (a'=1)", "join comparisons"),
        ("a=0 -> (a'=1 & b=1)", "brackets of its own"),
    ],
)
def test_a_mistyped_command_is_an_error(command, words, recwarn):
    with pytest.raises(eg.InputError, match=words):
        read_prism(f"ctmc module m a : [0..1]; b : [0..1]; [] {command}; endmodule")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ctmc", "dtmc", "'dtmc' models"),
        ("ctmc", "", "mdp"),
        ("label", "init up1 endinit label", "init...endinit"),
        ("label", "system one || two endsystem label", "system...endsystem"),
        ("bool init true", "int", "'int' variables"),
        ("-> mend", "-> mnd", "line 10, column 22.*did you mean 'mend'"),
        ("-> mend", "-> sqrt(mend)", "'sqrt' is not a function"),
        ("mend = 3;", "mend = 3", "line 6.*';'"),
        ("fail = 1", "fail = fail2", "itself"),
        ("double mend = 3", "int mend = 3/2", "real number"),
        ("up1=up2,", "", "rename it too"),
        ("(up1'=false)", "(up2'=false)", "updates 'up2' of module"),
        ("[fix1] true", "[fix] true", "unknown action"),
        ("formula broken", "formula mend", "twice"),
    ],
)
def test_bad_models(cli, units, old, new, words):
    units.write_text(UNITS.replace(old, new))
    assert re.search(words, cli("solve", units, status=2).output)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("P=? [ G up1 ]", "operator G"),
        ("P=? [ X up1 ]", "operator X"),
        ("P=? [ up1 W up2 ]", "operator W"),
        ("Pmax=? [ F up1 ]", "Pmax"),
        ("P>=0.5 [ F up1 ]", "threshold"),
        ("P=? [ F[1,2] up1 ]", "time bound"),
        ("S=? [ P=? [ F up1 ] ]", "nested"),
        ("filter(max, S=? [ up1 ])", "filter"),
        ('S=? [ "bth" ]', "did you mean 'both'"),
        ('R{"cots"}=? [ S ]', "did you mean 'cost'"),
        ("S=? [ foo>0 & pow(2, 1)=2 ]", "'foo' has no value"),
        ("R{3}=? [ S ]", "from 1 to 2"),
        ("P=? [ F<=-1 up1 ]", "0 or more"),
    ],
)
def test_bad_properties(cli, units, text, words):
    assert words in cli("solve", units, text, status=2).output


def test_a_time_bound_is_refused_elsewhere(cli, units):
    for command, *options in (["derive"], ["check"], ["solve", "--exact"], ["solve", "--time", 1]):
        assert "time" in cli(command, units, "R=? [C<=1]", *options, status=2).output


@pytest.mark.parametrize(
    "text",
    [
        "const a = " + "-" * 5000 + "1;",
        "const a = " + "mod(" * 19 + "1" + ", 2)" * 19 + ";",
        "const double c0 = 1;" + "".join(f"const double c{k + 1} = c{k};" for k in range(3000)),
        "".join(
            f"module m{k} x{k} : bool; [a] true -> 1:true + 2:true; endmodule " for k in range(40)
        ),
        " " * 2_000_001,
    ],
    ids=range(5),
)
def test_limits(text):
    with pytest.raises(eg.LimitError):
        read_prism("ctmc " + text)


def mutations(text):
    words = re.findall(r'"\w+"|\w+\'?|->|\.\.|<=|\S', re.sub("//.*", "", text))
    spare = [*words, "", "0", "-", "/", "^", "=>", "?", "global", "mod(", '""', "é", "1e999"]
    changes = st.dictionaries(st.integers(0, len(words) - 1), st.sampled_from(spare), max_size=2)
    return changes.map(lambda new: " ".join(new.get(k, word) for k, word in enumerate(words)))


@settings(max_examples=400)
@given(
    mutations(UNITS) | mutations(QUEUE) | st.just(UNITS) | st.text(max_size=20),
    st.sampled_from([*BOUNDED, 'R{2}=? [F "both"]', "S=? [true]"]).flatmap(mutations),
)
def test_any_text_is_a_model_or_an_error(text, measure):
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            eg.solve(read_prism(text).set(K=1, a=1, T=1, t=1), measure)
    except eg.ErgodicaError as error:
        assert str(error)

"""Files of rates, as lists and as matrices: the right chain, or an error that names the cause."""

import csv
import io
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import ergodica as eg
from ergodica.files.notices import InputWarning
from ergodica.files.rates.reader import read_rates

pytestmark = pytest.mark.filterwarnings("error::ergodica.files.notices.InputWarning")

PLANT = [
    ("up", "degraded", "0.1"),
    ("degraded", "up", "2.5"),
    ("degraded", "down", "0.25"),
    ("down", "up", "1.5"),
]
UP = Fraction(165, 172)  # the weights are 165, 6 and 1
QUEUE = [Fraction(4, 7), Fraction(2, 7), Fraction(1, 7)]


def lines(form):
    """`form` for each rate of the plant: f, t, r (c with a decimal comma) and its number k."""
    return "".join(
        form.format(f=f, t=t, r=r, c=r.replace(".", ","), k=k) + "\n"
        for k, (f, t, r) in enumerate(PLANT, 1)
    )


LIST = lines("{f},{t},{r}")


def exact(text, measure, **values):
    return eg.solve(read_rates(text, "r.csv"), measure, exact=True, set=values)[measure]


def distribution(text):
    return list(eg.solve(read_rates(text, "r.csv"), exact=True).distribution.values())


@pytest.mark.parametrize(
    "text",
    [
        "rate,to,from\n" + lines("{r},{t},{f}"),
        "To State;From State;Rate (1/h)\n" + lines("{t};{f};{c}"),
        "toState,fromState,transitionRate\n" + lines("{t},{f},{r}"),
        "dst\tsrc\tλ\n" + lines("{t}\t{f}\t{r}"),
        "TARGET,WEIGHT,SOURCE\n" + lines("{t},{r},{f}"),
        "j,i,q_ij\n" + lines("{t},{f},{r}"),
        "next state,state,rate\n" + lines("{t},{f},{r}"),
        "speed,from,to\n" + lines("{r},{f},{t}"),
        "rate,state1,state2\n" + lines("{r},{f},{t}"),
        "rate from i to j,from i,to j\n" + lines("{r},{f},{t}"),
        "Nach;Von;Rate\n" + lines("{t};{f};{c}"),
        "# rate,from,to\n" + lines("{r},{f},{t}"),
        "a,b,c\n" + LIST,
        "Plant A\n\nfrom,to,rate\n" + LIST,
        "Rates from the plant to the depot\n" + LIST,
        "Plant A, unit 3, 2020\n" + LIST,
        "Table 2: rates, per hour, of the plant,,\n,,\nto,from,rate\n" + lines("{t},{f},{r}"),
        "sep=;\nfrom;to;rate\n" + lines("{f};{t};{c}"),
        "from,to,rate\n" + LIST + "Source: the log, 2020\n",
        "from,to,rate,note\n" + lines("{f},{t},{r},see (a; b"),
        "from,to,rate,note\n" + lines('{f},{t},{r},"two\nlines"'),
        "from,to,rate,note\n" + lines('{f},{t},{r},"'),
        "from,to,rate,note\n" + LIST,
        "comment,from,to,rate\n" + lines("{k},{f},{t},{r}"),
        ",from,to,rate\n" + lines("{k},{f},{t},{r}"),
        '"from" "to" "rate"\n' + lines('"{k}" "{f}" "{t}" {r}'),
        lines("{f},{t},{r},seen; checked; fine"),
        lines(",,{f},{t},{r},,"),
        lines("{f};{t};{c}"),
        lines('{f},{t},"{c}"'),
        lines("{f}\t{t}\t{c}"),
        lines("{f},\t{t},\t{r}"),
        lines("{f}   {t} {r}"),
        lines("{f} {t} {c}"),
        lines("{f} , {t} , {r}"),
        lines("{f};{t};{c}*max(1,0)*(0,5 + 0,5)"),
        lines("{f},{t},a**2*b**2*{r}/ab**0"),
        "from,to,rate\n" + LIST.replace("down,up", "from,to,rate\ndown,up"),
        "| to | from | rate |\n|--|--|--:|\n" + lines("| {t} | {f} | **{r}** |"),
        "\\begin{tabular}{lll}\nfrom & to & rate \\\\ \\hline\n" + lines("{f} & {t} & ${r}$ \\\\"),
        "from,up,degraded,degraded,down\nto,degraded,up,down,up\nrate,0.1,2.5,0.25,1.5\n",
        ",up,degraded,down\nup,-0.1,0.1,0\ndegraded,2.5,-2.75,0.25\ndown,1.5,0,-1.5\n",
        "from/to;down;up;degraded\nup;0;0;0,1\ndegraded;0,25;2,5;0\ndown;0;1,5;0\n",
        "to\\from,up,degraded,down\nup,0,2.5,1.5\ndegraded,0.1,0,0\ndown,0,0.25,0\n",
        "Q, per hour\nstate,Up,Degraded,Down\nup,-,0.1,0\ndegraded,2.5,-,0.25\ndown,1.5,0,-\n",
        "up degraded down\nup 0 0.1 0\ndegraded 2.5 0 0.25\ndown 1.5 0 0\n",
        "up,degraded,down\n0,0.1,0\n2.5,0,0.25\n1.5,0,0\n",
        "up,,0.1,0\ndegraded,2.5,,0.25\ndown,1.5,0,\n",
        ",up,degraded,down\n0,0,0.1,0\n1,2.5,0,0.25\n2,1.5,0,0\n",
        '"","V1","V2","V3"\n"up",0,0.1,0\n"degraded",2.5,0,0.25\n"down",1.5,0,0\n',
    ],
)
def test_each_way_to_write_the_plant(text):
    assert exact(text, "P[up]") == UP


@pytest.mark.parametrize(
    "text",
    [
        "-1,1,0\n2,-3,1\n0,2,-2\n",
        "The generator\n−1 1 0\n2 −3 1\n0 2 −2\n",
        "-0,5 0,5 0\n1 -1,5 0,5\n0 1 -1\n",
        "0;0,5;0\n1;0;0,5\n0;1;0\n",
        "0,1,2\n-1,1,0\n2,-3,1\n0,2,-2\n",
        "s0,s1,s2\n0,1,0\n2,0,1\n0,2,0\n",
        "new,worn,end\n0,1,0\n2,0,1\n0,2,0\n",
        ",1,2,3\n1,0,1,0\n2,2,0,1\n3,0,2,0\n",
        "0,-1,1,0\n1,2,-3,1\n2,0,2,-2\n",
        "0,a,0\n2*a,0,a\n0,2*a,0\n",
        "-a,a,0\n2*a,-a-max(a,2*a),a\n0,2*a,-2*a\n",
        "0.0,1.0,1\n1.0,0.0,2\n1.0,2.0,1\n2.0,1.0,2\n",
        "0 1,1 1,1\n1 1,0 1,2\n1 1,1 11,1\n1 11,1 1,2\n",
        "(0,1),(0,-1),1\n(0,-1),(0,1),2\n(0,-1),(1,1),1\n(1,1),(0,-1),2\n",
        "start,end,lambda\nend,start,2\nend,value,1\nvalue,end,2\n",
        "source,total,lambda\ntotal,source,2\ntotal,x,1\nx,total,2\n",
        "a,b,1\nb,a,2\nb,a',1\na',b,2\n",
        "0.5,1.5,１\n1.5,0.5,2\n1.5,2.5,1\n2.5,1.5,2\n",
        '"0,0","0,1",1\n"0,1","0,0",2\n"0,1","1,1",1\n"1,1","0,1",2\n',
        "a,b,c\nA,B,1\nB,A,2\nB,C,1\nC,B,2\n",
        "Plant A, unit 3, 2020\n(-a),a,0\n2*a,0-3*a,a\n0,2*a,(-2*a)\n",
        "0,1,1,1st fails\n1,0,2\n1,2,1,2nd fails\n2,1,2\n",
        "AA,Aa,1\nAa,AA,2\nAa,aa,1\naa,Aa,2\n",
        "EU,NA,1\nNA,EU,2\nNA,none,1\nnone,NA,2\n",
        "a|b,c&d,1\nc&d,a|b,2\nc&d,e;f,1\ne;f,c&d,2\n",
        "all up,one down,1\none down,all up,2 * a\none down,all down,1\nall down,one down,a + a\n",
    ],
)
def test_each_way_to_write_the_queue(text):
    assert distribution(text) == QUEUE


def test_squares_of_other_sizes():
    assert exact("-3,1,2\n1,-2,1\n0,0,0\n", "time_to(n == 2)") == Fraction(3, 5)
    four = "-a;a;0;0\nb;-(a+b);a;0\n0;b;-(a+b);a\n0;0;b;-b\n"
    assert (exact(four, "P[0]"), exact(four, "P[0]", b=2)) == (Fraction(1, 4), Fraction(8, 15))
    for two in (
        "-1,1\n3,-3",
        "0;0,5\n1,5;0",
        "a,-1,1\nb,3,-3",
        "x,0,1\n0,0,1\n1,3,0",
        "a,b\n0,1\n3,0",
    ):
        assert distribution(two) == [Fraction(3, 4), Fraction(1, 4)]


def test_powers_are_not_taken_for_bold():
    assert exact("0,1,a**2*b**2\n1,0,1\n", "P[0]", a=2, b=3) == Fraction(1, 37)


def test_two_readings_are_both_named_and_each_can_be_chosen():
    text = "0,1,0\n2,0,1\n0,2,0\n"
    with pytest.raises(eg.InputError, match=r"two readings.*from,to,rate.*matrix.*s0,s1,s2"):
        read_rates(text, "r.csv")
    assert exact("from,to,rate\n" + text, "P[0]") == 1
    assert exact("s0,s1,s2\n" + text, "P[0]") == Fraction(4, 7)


MARKS = "NaN nan NA na n/a N/A n.a. <NA> inf -Inf ∞ #DIV/0! #N/A #VALUE! #WERT! #### Err:502 NULL"


@pytest.mark.parametrize("mark", [*MARKS.split(), "None", "?", "-", "—", "", "2*NaN", "02-Jan"])
def test_a_missing_rate_is_an_error_at_its_cell(mark):
    for text, place in [
        (f"from,to,rate\nup,down,{mark}\ndown,up,1\n", "line 2"),
        (f"up,down,{mark}\ndown,up,1\n", "line 1"),
        (f"up,down,{mark}\n", "line 1"),
        (f"rate,from,to\n1,up,down\n{mark},down,up\n", "line 3"),
        (f"-3,1,2\n{mark},-2,1\n1,1,-2\n", "line 2, cell 1"),
        (f",a,b\na,-1,1\nb,{mark},-2\n", "line 3, cell 2"),
        (f"0,1,1,{mark}\n1,0,1,1\n1,1,0,1\n1,1,1,0\n", "line 1, cell 4"),
    ]:
        with pytest.raises(eg.InputError, match=r"not a number|missing") as caught:
            read_rates(text, "r.csv")
        assert str(caught.value).startswith(f"r.csv, {place}")
        assert mark.removeprefix("2*") in str(caught.value)
    with pytest.raises(eg.InputError, match=r"from up to down.*(not a number|missing)"):
        eg.load({("up", "down"): mark, ("down", "up"): 1})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LIST.replace("degraded,up", "DEGRADED,up"), "line 2.*'degraded' and 'DEGRADED'"),
        (LIST.replace("down,up", "down,Up"), "'up' and 'Up'"),
        ("all up,x,1\nx,all_up,1\n", "'all up' and 'all_up'"),
        ("s1,s2,1\nS 2,s1,1\n", "'s2' and 'S 2'"),
        (LIST + "#N/A,up,1\n", "line 5.*'#N/A' marks a missing"),
        (LIST + "up,NaN,1\n", "line 5.*'NaN' marks a missing"),
        (LIST + ",up,1\n", "line 5.*state is missing"),
        (LIST + "down\n", "line 5"),
        (LIST + "down;up;1\n", "line 5"),
        ("up,down\n" + LIST, "line 1.*title or a rate"),
        ("up,,1\n" + LIST, "line 1"),
        ("up;down;1\n" + LIST, "line 1.*title or a rate"),
        ("up,down,1\nfrom,to,rate\n" + LIST, "line 1.*title or a rate"),
        (lines("{f},{t},{c}"), "decimal comma"),
        ("from,to,rate\n" + lines("{f},{t},{c}"), "line 2.*decimal comma"),
        ("from,to,rate,note\n" + lines("{f},{t},{c},fine"), "line 2.*decimal comma"),
        ("up down a + b\ndown up 1\n", "line 1.*quotes"),
        ('up,down,"1,000"\ndown,up,0.5\n', "decimal or a whole number"),
        (lines("{r},{f},{t}"), "not to be from, to, rate"),
        ("0.5,0,1\n2,1,0\n0.25,1,2\n1,2,0\n", "not to be from, to, rate"),
        ("(3),1,2\n1,(2),1\n0,0,0\n", "sums to 6"),
        (LIST.replace("degraded,up", "degraded.,up"), "'degraded' and 'degraded.'"),
        ("up,#2,1\n#2,up,3\n", "'#2' would be comments"),
        ("lambda,up,down\nmu,down,up\n", "not to be from, to, rate"),
        ("state,up,degraded,down\n", "no rates"),
        ("from,to,rate (h),rate (d)\n" + lines("{f},{t},{r},1"), r"both 'rate \(h\)' and"),
        ("from,to,x,y\n" + lines("{f},{t},{r},1"), "which column is 'rate'"),
        ("-3,1,2\n1,-2,2\n0,0,0\n", "two readings.*state 1 sums to 1"),
        ("-1,2,0\n1,-3,2\n0,1,-2\n", "transpose"),
        ("0.5,0.5,0\n0.2,0.3,0.5\n0,0.5,0.5\n", "probabilities"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1\n1,1,1,0\n1,1,1,1\n", "5 rows of 4 cells"),
        (",a,b\na,-1,2\nb,1,-1\n", "state a sums to 1"),
        (",a,b\na,0,2\nc,1,0\n", "differ in their states, as at 'c'"),
        (",a,a\na,0,2\na,1,0\n", "repeated"),
        ("from,to,rate\n", "no rates"),
        ("", "no rates"),
    ],
)
def test_files_that_cannot_be_read_say_why(text, words):
    with pytest.raises(eg.InputError, match=words):
        read_rates(text, "r.csv")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,rate,source\n" + lines("{f},{t},{r},log"), "'source' is passed over"),
        ("id,rate,unit,to,from\n" + lines("{k},{r},1/h,{t},{f}"), "'(id|unit)' is passed over"),
        (
            ",up,degraded,down,out\nup,0,0.1,0,0.1\ndegraded,2.5,0,0.25,2.75\ndown,1.5,0,0,1.5\n",
            "'out' is passed over",
        ),
        ("from,to,mean time\n" + LIST, "'mean time' is read as rates"),
        (LIST + "degarded,up,1\n", "line 5: no rate leads to 'degarded'"),
    ],
)
def test_what_is_passed_over_is_told(text, words):
    with pytest.warns(InputWarning, match=words):
        assert exact(text, "P[up]") == UP


@pytest.mark.parametrize("name", ["r.csv", "r.TSV", "r.txt"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk", "shift_jis"])
def test_encodings_of_a_title(tmp_path, name, encoding):
    text = "故障率表\r\nto\tfrom\trate\r\n" + lines("{t}\t{f}\t{r}\r")
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert eg.solve(tmp_path / name, "P[up]", exact=True)["P[up]"] == UP


def test_states_in_an_unknown_encoding_are_refused(tmp_path):
    (tmp_path / "r.csv").write_bytes("正常,故障,1\n故障,正常,2\n".encode("gbk"))
    with pytest.raises(eg.InputError, match="UTF-8"):
        eg.load(tmp_path / "r.csv")


@settings(max_examples=150)
@given(
    st.integers(2, 5).flatmap(
        lambda n: st.lists(
            st.lists(st.integers(1, 12), min_size=n, max_size=n), min_size=n, max_size=n
        )
    ),
    st.sampled_from(",;\t "),
    st.sampled_from(["list", "plain", "above", "beside", "both"]),
    st.sampled_from([1, 4]),
    st.booleans(),
    st.permutations(range(3)),
)
def test_any_generator_in_any_layout(whole, separator, layout, scale, titled, order):
    size = len(whole)
    q = np.array(whole) / scale
    q -= np.diag(q.sum(axis=1))
    point = "," if separator == ";" else "."
    rows = [[f"{x:g}".replace(".", point) for x in row] for row in q]
    names = [f"s{k}" for k in range(size)]
    if layout == "list":
        triples = [(i, j, rows[i][j]) for i in range(size) for j in range(size) if i != j]
        rows = [[own[k] for k in order] for own in [("from", "to", "rate"), *triples]]
    if layout in ("beside", "both"):
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    if layout in ("above", "both"):
        rows.insert(0, ["state"] * (layout == "both") + names)
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n").writerows(rows)
    (weights,) = sympy.Matrix(q * scale).applyfunc(int).T.nullspace()

    found = distribution("My chain\n" * titled + stream.getvalue())
    assert found == list(weights / sum(weights))


SQUARE = "{},a,b\na,0,1\nb,2,0\n"
CORNERS = ["target\\source", "destination\\source", "j\\i", "to state\\from state", "into/out of"]
CORNERS += ["To (j) \\ From (i)", "next state\\state", "from → to ↓", "columns: from / rows: to"]


@pytest.mark.parametrize(
    "text",
    [
        *map(SQUARE.format, CORNERS),
        ",from a,from b\nto a,0,1\nto b,2,0\n",
        "into,out of,rate\nb,a,2\na,b,1\n",
        "entering,leaving,rate\nb,a,2\na,b,1\n",
    ],
)
def test_targets_may_come_first(text):
    assert exact(text, "P[a]") == Fraction(1, 3)


@pytest.mark.parametrize(
    "corner", ["source\\target", "i\\j", "state\\next state", "to → from ↓", "from", "rate (1/h)"]
)
def test_corners_that_do_not_transpose(corner):
    assert exact(SQUARE.format(corner), "P[a]") == Fraction(2, 3)


def test_the_axes_of_a_pivot_table_are_obeyed():
    pandas = pytest.importorskip("pandas")
    rates = pandas.DataFrame({"source": ["a", "b"], "target": ["b", "a"], "rate": [1, 2]})
    for rows, columns in (("source", "target"), ("target", "source")):
        table = rates.pivot(index=rows, columns=columns, values="rate").fillna(0)
        assert eg.solve(table, "P[a]", exact=True)["P[a]"] == Fraction(2, 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SQUARE.format("target"), "which way the rates go"),
        (SQUARE.format("mihin\\mistä"), "which way the rates go"),
        ("mihin,mistä,rate\na,b,1\nb,a,2\n", "a guess: 'mihin' is read as from"),
        ("in,out,speed\na,b,1\nb,a,2\n", "a guess: 'in' is read as from"),
        ("from,to,rate,remarks\na,b,1,5\nb,a,2,5\n", "line 2: .* as '1'.* may be '1,5'"),
        ("from to rate note\na b 1\nb a 2 +mu\n", r"line 3: .* as '2'.* may be '2 \+mu'"),
        ("from to rate note\na b 1 -\nb a 2 mu\n", "line 3: .* may be '2 mu'"),
        ("from to rate note\na b 1 000\nb a 2 seen\n", "may be '1 000'"),
    ],
)
def test_a_guess_is_told(text, words):
    with pytest.warns(InputWarning, match=words):
        assert exact(text, "P[a]") == Fraction(2, 3)

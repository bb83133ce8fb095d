"""A rewritten claims file says just what it should, whatever its text and its layout."""

import tomllib
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ergodica.files.text import read_toml
from ergodica.files.toml_layout import rewritten

OLD = '''# Über the top: λ
model = "m.toml"   # ours

[define]
A = "1"  # first

# Section 2
[[claims]]
label = "a"
note = """two
[[claims]]
lines"""
assume = [
    "K > 1",  # why
]
at = { x = 0.90 }

# Section 3
[[claims]]
label = "b"
[claims.given]
K = 2
# the end
'''
SIGNS = [
    "'''",
    '"""',
    "'",
    '"',
    "\\",
    "\n",
    "\r",
    "#",
    "λ",
    "\x7f",
    "\x00",
    "```",
    "[[claims]]",
    " ",
]


def read(text):
    return tomllib.loads(text, parse_float=Decimal)


def test_what_is_unchanged_is_copied():
    top = read(OLD)
    assert rewritten(OLD, top, [[x] for x in top.pop("claims")]) == OLD


def test_comments_stay_in_their_places_around_changes():
    top = read(OLD)
    a, b = top.pop("claims")
    top["define"]["f(n)"] = "n"
    claims = [a | {"at": {"x": Decimal("0.9")}}, {"label": "a2"}, b | {"given": {"K": 3}}]
    new = rewritten(OLD, top, [claims[:2], claims[2:]])
    assert read(new) == top | {"claims": claims}
    marks = ["# Über", "# ours", "# first", "f(n)", "# Section 2", "# why", "x = 0.9 }", '"a2"']
    places = [new.index(mark) for mark in [*marks, "# Section 3", "K = 3", "# the end"]]
    assert places == sorted(places)


@pytest.mark.parametrize(
    "old",
    [
        'model = "m"\ndefine = { A = "1" }\nclaims = [{ label = "a" }]',
        'model = "m"\ndefine.A = "1"\n[[claims]]\ngiven.K = 1\ngiven.M = 2',
        'model = "m"\n[[claims]]\nlabel = "a"\n[define]\nA = "1"\n[claims.given]\nK = 1',
        'model = "m"\n[[claims]]',
    ],
)
def test_other_layouts(old):
    top, claim = {"model": "n", "define": {"A": "2"}}, {"label": "b", "given": {"K": 1, "M": 3}}
    assert read(rewritten(old, top, [[claim]])) == top | {"claims": [claim]}


@given(st.lists(st.sampled_from(SIGNS), max_size=8).map("".join))
def test_any_text_stays_text(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("text") / "claims.toml"
    claim = {"label": text, "note": f"{text}\n{text}", "given": {text: [text]}}
    path.write_bytes(rewritten(OLD, {"model": text}, [[claim], []]).encode())
    assert read_toml(path) == {"model": text, "claims": [claim]}

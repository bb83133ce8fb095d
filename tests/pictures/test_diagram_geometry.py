import re
from xml.etree import ElementTree

import pytest

import ergodica as eg
from ergodica.files.models import bundled
from ergodica.pictures.diagram_formats import dot, mermaid, svg, tikz
from ergodica.pictures.geometry import drawing
from ergodica.pictures.layout import layout
from ergodica.reports.model import drawable


def queue(places):
    return eg.Model(
        parameters={"lambda": 1, "mu": 2},
        states={"variables": {"n": f"0..{places}"}, "initial": {"n": 0}},
        transitions={
            "arrive": {"when": f"n < {places}", "to": {"n": "n + 1"}, "rate": "lambda"},
            "serve": {"when": "n > 0", "to": {"n": "n - 1"}, "rate": "n*mu"},
        },
    )


def test_arrows_run_from_rim_to_rim_with_arrivals_above_and_services_below():
    drawn = drawing(layout(queue(3)))
    assert len(drawn.curves) == 6
    for curve in drawn.curves:
        source, target = drawn.circles[curve.arrow.source], drawn.circles[curve.arrow.target]
        assert abs(curve.start - source.centre) == pytest.approx(drawn.radius, abs=1.5)
        assert abs(curve.end - target.centre) == pytest.approx(drawn.radius, abs=1.5)
        assert (curve.rate_at.imag < 0) == (int(target.label) > int(source.label))


def test_every_format_has_the_same_states_and_arrows():
    plan = layout(queue(3))
    moves = {(str(n), str(n + step)) for n in range(4) for step in (-1, 1) if 0 <= n + step <= 3}
    assert set(re.findall(r"s(\d) -> s(\d)", dot(plan, ""))) == moves
    assert set(re.findall(r"\(s(\d)\) \.\. .* \(s(\d)\);", tikz(plan))) == moves
    assert set(re.findall(r"s(\d) -->.* s(\d)", mermaid(plan))) == moves
    across = [node.get("cx") for node in ElementTree.fromstring(svg(plan)).findall("{*}circle")]
    assert len(set(across)) == 4
    assert re.findall(r'pos="([\d.]+),', dot(plan, "")) == across
    assert re.findall(r" at \(([\d.]+),", tikz(plan)) == across


def test_the_longest_diagram_is_within_the_lengths_of_tex():
    assert max(circle.centre.real for circle in drawing(layout(queue(299))).circles) < 16_384


@pytest.mark.parametrize("name", ["wang2009", "jain2016"])
def test_the_diagram_of_a_paper_is_up_to_date(name):
    assert svg(drawable(eg.load(name))[1]) == (bundled()[name] / "diagram.svg").read_text("utf-8")

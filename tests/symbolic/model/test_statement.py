import ergodica as eg
from ergodica.symbolic.model.statement import rules_text


def test_the_rules_are_one_table_in_a_notebook_and_in_text():
    model = eg.Model(
        parameters={"mu": 1},
        states={"variables": {"i": "0..1", "n": "0..3"}, "initial": {"i": 0, "n": 0}},
        transitions={
            "go_up": {"when": "n < 3", "to": {"n": "n + 1"}, "rate": 2},
            "reset": {"to": {"i": "1 - i", "n": 0}, "rate": "mu"},
        },
    )
    assert model._repr_latex_().split(r" \\ ")[1:] == [
        r"\text{go\_up} & n < 3 & n \to n + 1 & 2",
        r"\text{reset} & \text{always} & i \to 1 - i,\ n \to 0 & \mu\end{array}$",
    ]
    assert rules_text(model.rules) == [
        ["rule", "when", "move", "rate"],
        ["go_up", "n < 3", "n -> n + 1", "2"],
        ["reset", "always", "i -> 1 - i, n -> 0", "mu"],
    ]

"""Small models with symbolic sizes, for results in blocks."""

import ergodica as eg


def tables(rules, variables=None, initial=None, assume="K >= 1", **more):
    """The tables of a model file. Each rule is a guard, the new values and a rate."""
    variables = variables or {"n": "0..K"}
    return {
        "assume": assume,
        "sizes": {"K": 3, **more.pop("sizes", {})},
        "parameters": {"a": 1, "b": 2, **more.pop("parameters", {})},
        "states": {"variables": variables, "initial": initial or dict.fromkeys(variables, 0)},
        "transitions": {
            f"rule{k}": {"when": when, "to": to, "rate": rate}
            for k, (when, to, rate) in enumerate(rules)
        },
        **more,
    }


def model_with(rules, *args, **more):
    return eg.Model(**tables(rules, *args, **more))


UP = ("n < K", {"n": "n + 1"}, "a")
DOWN = ("n > 0", {"n": "n - 1"}, "b")
# Two queues in a row, each with room for K.
TANDEM = tables(
    [UP, ("n > 0 and m < K", {"n": "n - 1", "m": "m + 1"}, "b"), ("m > 0", {"m": "m - 1"}, "c")],
    {"n": "0..K", "m": "0..K"},
    parameters={"c": 3},
)

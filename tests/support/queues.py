"""A queue with room for K, as a model and as an oracle that shares no code with the package."""

import json

import ergodica as eg

MODEL = """format = 1
assume = {assume}
[sizes]
K = 20
[parameters]
{parameters}
[states]
variables = {{ n = "0..K" }}
initial = {{ n = 0 }}
[transitions]
up = {{ when = "n < K", to = {{ n = "n + 1" }}, rate = "{up}" }}
down = {{ when = "n > 0", to = {{ n = "n - 1" }}, rate = "{down}" }}
[measures]
L = "mean(n)"
"""


def queue(parameters="lambda = 1\nmu = 2\nc = 0.5", up="lambda", down="mu", assume="K >= 1"):
    return MODEL.format(parameters=parameters, up=up, down=down, assume=json.dumps(assume))


QUEUE = queue()
STABLE = queue(assume="lambda < mu")
COIN = queue('p = 0.3\nq = "1 - p"', "p", "q")
BIASED = queue('p = 0.3\nq = "1 - p"', "p", "q", "q >= 0.25")
SHARED = queue('lambda = "4/K"\nmu = 1', assume="lambda < mu")


def distribution(size, rho):
    """In the number type of `rho`."""
    weights = [rho**n for n in range(size + 1)]
    total = sum(weights)
    return [weight / total for weight in weights]


def mean_length(size, rho):
    return sum(n * p for n, p in enumerate(distribution(size, rho)))


def time_to_fill(size, up, down):
    """The sum of the mean times from each state to the next."""
    step = total = 0
    for _ in range(size):
        step = (1 + down * step) / up
        total += step
    return total


def load(folder, model):
    (folder / "model.toml").write_text(model)
    return eg.load(folder / "model.toml")


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{k}" = {_toml(v)}' for k, v in value.items()) + " }"
    return json.dumps(value)


def check(folder, model=QUEUE, rows=None, **fields):
    """The outcome of one claim. `rows` is the text of the file t.csv."""
    (folder / "model.toml").write_text(model)
    (folder / "t.csv").write_text(rows or "")
    lines = [f"{key} = {_toml(value)}" for key, value in fields.items() if value]
    (folder / "claims.toml").write_text("\n".join(['model = "model.toml"', "[[claims]]", *lines]))
    (paper,) = eg.verify(folder).values()
    (outcome,) = paper.claims
    assert outcome.error is None, outcome.detail
    json.dumps(outcome.to_json(), allow_nan=False)
    return outcome

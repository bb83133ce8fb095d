from collections.abc import Sequence  # moved
from typing import Any  # moved

from ergodica.numeric.solvers.request import Request  # moved
from ergodica.numeric.solvers.solving import solve  # moved


def of_model(model: Any, measures: Sequence[Any], digits: int) -> list[Any]:  # moved
    return solve(Request(model, measures, digits=digits)).values

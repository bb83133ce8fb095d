from typing import Any  # moved

from ergodica.numeric.solvers.time.accuracy import at_times  # moved
from ergodica.numeric.solvers.time.balls import BallsOverTime  # moved
from ergodica.numeric.solvers.time.solver import TimeProblem  # moved


class Transient:  # moved
    in_balls = None

    def __init__(self, *args: Any) -> None:
        self.problem = TimeProblem(*args)

    def values(self, _: Any) -> Any:
        return BallsOverTime(self.problem).values()

    def doubles(self) -> Any:
        return at_times(self.problem)[0]

    def settled(self, digits: int) -> Any:
        return at_times(self.problem, digits)[0]

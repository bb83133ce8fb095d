"""Long-run measures as circuits in the parameters, for code that will run them in doubles."""

from __future__ import annotations

from collections.abc import Iterable

from ergodica.numeric.floats.rounding import RoundingCheck
from ergodica.numeric.solvers.derivatives import Recording
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import ExactOutcome
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures


class MeasureCircuits:
    """`values` has the circuit of each measure, which holds where every rate is positive."""

    def __init__(self, chain: Chain, measures: Iterable[Expr]) -> None:
        reader, solver = Measures(chain, centred=True), LongRun(chain, Recording())
        asked = [reader.value(measure) for measure in measures]
        self.values: list[ExactOutcome] = solver.values(asked)
        self._answers = solver.values(n for n in circuit.ordered(asked) if n.op == "query")
        self._rates = list(dict.fromkeys(rate for rate in chain.rates if isinstance(rate, Node)))

    def rounding_check(self, decimal: bool) -> RoundingCheck:
        return RoundingCheck(self._rates, self._answers, decimal)

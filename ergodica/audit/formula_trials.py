"""How a formula is tried: in numbers, and for all the rates of a region."""

from __future__ import annotations

from collections.abc import Iterable

from ergodica.audit.all_rates import RegionTrial
from ergodica.audit.limits import SpecialCase
from ergodica.audit.rates import Entries, entry_sides
from ergodica.audit.statements import CounterexampleSearch, comparisons, is_identity
from ergodica.audit.trials import Trial
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model


class FormulaTest:
    """A statement between measures, or about an entry of the generator, or of a special case."""

    def __init__(
        self,
        statement: Expr,
        indices: Indices,
        model: Model,
        entries: bool = False,
        case: SpecialCase | None = None,
    ) -> None:
        self.search = CounterexampleSearch()
        self._statement = statement
        self._indices = indices
        self._entries = entries
        self._case = case
        self.has_corners = not is_identity(statement, model)

    def as_needed(self, trials: Iterable[Trial]) -> Iterable[Trial]:
        if self._case:
            return self._case.trials(trials)
        if self._entries:
            return map(Entries.of, trials)
        return trials

    def fails(self, trial: Trial) -> bool:
        return any(self.search.failures(self._statement, self._indices, self.as_needed([trial])))

    def instances(self, trial: RegionTrial) -> Iterable[dict[str, int]]:
        return self._indices.values(trial.chain.evaluator)

    def holds(self, trial: RegionTrial, env: dict[str, int]) -> bool | None:
        for part in comparisons(self._statement):
            if self._case:
                sides = self._case.sides_in(trial, part, env)
            else:
                sides = entry_sides(trial, part, env) if self._entries else trial.sides(part, env)
            if sides is None:
                return None
            if not trial.satisfies(part.value[0], *sides):
                return False
        return True

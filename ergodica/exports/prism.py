"""A model as a PRISM CTMC, with a reward structure or a label for each measure."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from ergodica.exports.names import Identifiers, one_line, title
from ergodica.exports.prism_terms import PrismTranslator
from ergodica.exports.prism_text import OR, infix, literal
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, symbolic_chain
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Rule, by_symbol

# PRISM's reserved words, and those that Storm adds.
_RESERVED = frozenset(
    """A bool C ceil clock const csg ctmc ctmdp deadlock double dtmc E endinit endinvariant
    endmodule endobservables endplayer endrewards endsystem F false filter floor formula func G
    global I init int invariant label log LRA ma max mdp min mod module multi nondeterministic
    observable observables of P player Pmax Pmaxmax Pmaxmin Pmin Pminmax Pminmin pomdp popta pow
    prob probabilistic pta quantile R rate rewards Rmax Rmaxmax Rmaxmin Rmin Rminmax Rminmin round
    S smg Smax Smin stochastic system T Tmax Tmin true U W X""".split()
)


def _generic(model: Model) -> Chain:
    """The chain with as many parameters left open as it allows."""
    for fixed in (frozenset[str](), model.fixed):
        with suppress(InputError):
            return symbolic_chain(model.changed(fixed=fixed))
    return Chain(model)


class _PrismWriter:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.actual = Chain(model)
        self.sizes = by_symbol(model.sizes)
        self.namer = Identifiers(_RESERVED.__contains__)
        self.names = self.namer.each([*self.sizes, *model.symbols, *model.scope.variables])
        self.translator = PrismTranslator(_generic(model), self.names, self.namer)
        self.term = self.translator.term

    def constants(self) -> list[str]:
        """The declarations of sizes and parameters, each after those that its value uses."""
        model = self.model
        values = {symbol: ("int", literal(value).text) for symbol, value in self.sizes.items()}
        for name in sorted(model.settings, key=lambda name: len(self.translator.needs({name}))):
            for symbol, item in by_symbol({name: model.settings[name]}).items():
                values[symbol] = "double", self.term(item).number.text
        return [
            f"const {kind} {self.names[symbol]} = {text};{self._if_renamed(symbol)}"
            for symbol, (kind, text) in values.items()
        ]

    def _if_renamed(self, name: str) -> str:
        return f" // the model's {one_line(name)}" if self.names[name] != name else ""

    def _idles(self, rule: Rule) -> bool:
        """Whether the rule applies somewhere at rate 0, when its move may be out of range."""
        evaluator, states = self.actual.evaluator, self.actual.states
        enabled = sum(evaluator.decide(rule.when, evaluator.state(state)) for state in states)
        return enabled > len(self.actual.moves[rule.name])

    def _command(self, rule: Rule, action: str) -> str:
        guard, rate = self.term(rule.when).truth, self.term(rule.rate).number
        if self._idles(rule):
            moving = infix("!=", rate, literal(0))
            guard = moving if rule.when == tree.ONE else infix("&", guard, moving)
        updates = [
            f"({self.names[k]}' = {self.term(v).whole.within(OR)})" for k, v in rule.to.items()
        ]
        move = " & ".join(updates) or "true"
        return f"[{action}] {guard.within(OR)} -> {rate.within(OR)} : {move};"

    def module(self) -> list[str]:
        lines = []
        for v in self.model.variables:
            low, high, start = (self.term(x).whole.within(OR) for x in (v.low, v.high, v.initial))
            renamed = self._if_renamed(v.name)
            lines.append(f"{self.names[v.name]} : [{low}..{high}] init {start};{renamed}")
        actions = self.namer.each(rule.name for rule in self.model.rules)
        lines += ["", *(self._command(rule, actions[rule.name]) for rule in self.model.rules)]
        head = f"module {self.namer.new('chain')}"
        return [head, *(f"  {line}".rstrip() for line in lines), "endmodule"]

    def _is_question(self, node: Expr) -> bool:
        """Whether `node` is itself a question put to the chain."""
        scope = self.model.scope
        return node.value not in scope.lists if node.op == "index" else scope.is_measure(node)

    def _has_question(self, expr: Expr) -> bool:
        """Whether there is such a question anywhere in `expr` or in what it is defined by."""
        definitions = self.model.scope.definitions
        needed = self.translator.needs(tree.free_names(expr)) & definitions.keys()
        bodies = [expr, *(definitions[name].body for name in needed)]
        return any(self._is_question(node) for body in bodies for node in body.walk())

    def _reward(self, expr: Expr) -> Expr:
        """An expression in the state whose mean is the measure `expr`."""
        if not self._has_question(expr):
            return expr
        if (body := self.translator.inlined(expr)) is not None:
            return self._reward(body)
        args, varying = expr.args, [a for a in expr.args if self._has_question(a)]
        if self._is_question(expr) and not varying:
            if expr.op == "index":
                pairs = zip(self.model.scope.variables, args, strict=True)
                return tree.both(*(tree.compare(tree.name(v), "==", a) for v, a in pairs))
            if expr.value == "mean":
                return args[0]
            if expr.value == "prob":
                return Expr("if", [args[0], tree.ONE, tree.ZERO])
            if expr.value == "throughput":
                rule = next(rule for rule in self.model.rules if rule.name == args[0].value)
                return Expr("if", [rule.when, rule.rate, tree.ZERO])
        elif expr.op == "sum" and varying == [args[0]]:
            if (items := self.translator.unrolled(expr)) is not None:
                return tree.add(*map(self._reward, items))
        elif (
            expr.op in ("add", "neg")
            or (expr.op == "mul" and len(varying) == 1)
            or (expr.op == "if" and args[0] not in varying)
        ):
            return expr.having(map(self._reward, args))
        raise InputError("it is not linear in the long-run probabilities")

    def measure(self, expr: Expr, name: str) -> tuple[str, list[str]]:
        """The property, and the declarations that it needs."""

        def rewards(value: Expr) -> str:
            return f'rewards "{name}"\n  true : {self.term(value).number.within(OR)};\nendrewards'

        def label(condition: Expr, suffix: str = "") -> str:
            return f'label "{name}{suffix}" = {self.term(condition).truth.text};'

        if self.model.scope.has_matrices(expr):
            raise InputError("it is built from matrices, which PRISM does not have")
        while (body := self.translator.inlined(expr)) is not None:
            expr = body
        if self._is_question(expr) and not any(map(self._has_question, expr.args)):
            match expr.value, expr.args:
                case "prob", [condition]:
                    return f'S=? [ "{name}" ]', [label(condition)]
                case "reach", [target]:
                    return f'P=? [ F "{name}" ]', [label(target)]
                case "reach", [target, allowed]:
                    labels = [label(target), label(allowed, "__while")]
                    return f'P=? [ "{name}__while" U "{name}" ]', labels
                case "time_to", [target]:
                    return f'R{{"{name}"}}=? [ F "{name}" ]', [label(target), rewards(tree.ONE)]
                case "total_to", [value, target]:
                    return f'R{{"{name}"}}=? [ F "{name}" ]', [label(target), rewards(value)]
                case "total", [value]:
                    return f'R{{"{name}"}}=? [ C ]', [rewards(value)]
        return f'R{{"{name}"}}=? [ S ]', [rewards(self._reward(expr))]


def program(model: Model, asked: Mapping[str, Expr], required: bool) -> tuple[str, list[str]]:
    """The text and its notes. A measure with no property is an error if `required`."""
    writer = _PrismWriter(model)
    constants, module = writer.constants(), writer.module()
    properties, declarations, notes = [], [], []
    for text, name in Identifiers(_RESERVED.__contains__).each(asked).items():
        try:
            question, needed = writer.measure(asked[text], name)
        except InputError as error:
            message = f"'{text}' has no PRISM property: {error.message}"
            if required:
                remedy = "export its parts, such as each mean in it, as measures of their own"
                raise InputError(f"{message}; {remedy}", Place(key="measure")) from None
            notes.append(message + ".")
        else:
            properties += [f"  {one_line(text)}", f"    {question}"]
            declarations += needed
    if frozen := [k for k in (*model.sizes, *model.settings) if k in writer.translator.frozen]:
        notes.append(
            f"The text is written out for these values of {', '.join(frozen)}. "
            "To change them, export again with --set."
        )
    header = [
        "A continuous-time Markov chain, exported by Ergodica.",
        f"{one_line(title(model))}: {len(writer.actual.states)} states at the values below.",
        *map(one_line, notes),
        *(["", "Each measure, and its property:", *properties] if properties else []),
    ]
    blocks = [
        [f"// {line}".rstrip() for line in header],
        ["ctmc"],
        constants,
        writer.translator.formulas,
        module,
        *([text] for text in declarations),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block), notes

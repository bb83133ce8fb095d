"""Checking what a paper prints against the paper's own model.

A claims file (docs/claims.md) lists the printed formulas, equations, tables and optima. The audit
gives each of these *claims* an `Outcome`: a verdict, a sentence on what stands behind it, and a
`Finding` for each place where the paper and the model differ. `verdicts` defines the verdicts.

The way of one claim, say `formula = "P[n] == rho^n*P[0]"` with `for = "0 <= n <= K"`:

1. `papers.audit_papers` reads the file and shares out its claims among the workers.
2. `isolation.check_claims` hands the claim to a child process, which can be ended if it hangs.
3. There `kinds.check_claim` finds the claim's kind from its keys, starts its `deadline`, and calls
   the function that checks that kind: here `statements.formulas.check_formula`.
4. That function reads the formula and gives it to `evidence.stages.weigh`, which tries it in exact
   numbers at many sizes, then seeks a proof for all sizes, and failing that decides it for all
   rates at each size tried. The result is `proved`, `confirmed` or `undecided`, or a
   counterexample. `statements.refutations` makes the verdict `refuted` of a counterexample, and
   adds small edits that would mend the formula.
5. All along, the check records the best outcome so far with `provisional`. That one stands if the
   time runs out or the process dies.
6. The outcomes of a paper come back together as a `papers.PaperAudit`. `causes` picks among the
   repairs of its false claims, `errata` groups their `slips` by cause, `labels` names them briefly,
   `digest` sorts the other claims for a reader, and `terminal` writes it all.
7. If asked, `corrected` makes the `corrections` of the false claims in `revisions` of the file,
   checks them, and writes the result.

The claims are of two families. Neither imports the other; both write numbers by `number_texts`.

- `statements/` has those about every size and every rate: formulas, balance equations, systems of
  them, entries of the generator and special cases. `evidence/` has the stages that they all pass.
- `numbers/` has those about printed numbers: tables, bounds, trends, optima and iterations. They
  are computed again at the paper's inputs, so the best that they can be is `confirmed`.

`own_equations` needs both: it holds a printed table against the printed equations.
"""

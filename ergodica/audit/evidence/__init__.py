"""How a claim about every size and every rate gets its verdict.

Such a claim has an *instance* for each choice of the sizes (such as a capacity K), of the
parameters (all called *rates* here) and of its own indices (the n of `for = "0 <= n <= K"`). There
are infinitely many, so the evidence is of three strengths: single chains in exact numbers, all
rates at one choice of sizes, and a proof for all sizes. Start with `stages`.

    stages       the order in which the evidence is sought
    conclusions  the verdict that it adds up to, and the words for it
    proofs       the attempt at a proof for all sizes
    all_rates    the decision for all rates at one choice of sizes
    criterion    what a kind of claim must supply: how to tell whether an instance holds
    premises     the claim's assumptions, and the trials that meet them
    trials       one chain, in exact numbers or throughout a region of the rates

Once a claim is known to be false:

    ordinary        a counterexample at ordinary sizes and simple rates
    ordinary_sizes  the sizes that it allows, the most ordinary first
    right_formulas  what the general solution has in its place
    tidying         such a formula, once an index has been replaced

Nothing here knows one kind of claim from another; those are in `audit.statements`.
"""

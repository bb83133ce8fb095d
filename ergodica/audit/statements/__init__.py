"""The kinds of claim that are about every size and every rate.

Each kind reads its claim, puts it as a `Criterion` to the stages of `audit.evidence`, and makes
findings of the counterexample if there is one.

    formulas           comparisons of measures, and the two variants below
    formula_criterion    when an instance of a formula holds, fails or is in doubt
    matrix_entries       a comparison of matrices, entry by entry
    matrix_findings      what is said when that fails, or the shapes do not fit
    generator_entries    the variant whose left side is an entry of the generator
    special_cases        the variant that takes a limit, or compares with another model
    definitions          whether a true formula only repeats a definition of the model
    refutations          what is said of a false formula
    counterexamples      which of its counterexamples is shown
    replacements         true statements that can take its place
    conditions           under which a false special case would hold
    mending              which edits make it true

    equations          a balance equation, compared with the derived one term by term
    systems            a set of such equations, as a whole
    mending_equations    the slips of a false one, and the equation that should stand there
    printed_equations    an equation, read as a coefficient for each probability

    reading            the keys of a claim that these kinds share
    repairs/           the search for the slip behind a false statement
"""

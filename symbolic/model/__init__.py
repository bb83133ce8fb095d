"""A model, as transition rules over integer state variables, and the values of its expressions.

Nothing here lists the states: `symbolic.markov` builds the chain from a model.

    model        `Model`, which users hold and change with `set`
    parts        what a model is made of: its fields, variables and rules
    checked      reads those parts, and plain values, from the tables of a file
    scope        the names of a model, and the check that every expression uses them rightly
    hiding       finds the arguments and indices that a state variable hides
    evaluate     `Evaluator`, which gives an expression its exact value, by way of
    closures     trees compiled to Python functions,
    values       the comparisons and built-in functions that those apply, and
    matrix_values  the same for matrices
    folding      tidies a tree once numbers have been put in
    indices      the values of the indices in a range such as `1 <= i < n <= K`
    sampling     seeded choices of sizes and parameters that meet the assumptions
    points       how such choices are written in JSON and in messages
    statement    the states, rules and definitions as formulas, for all that typeset a model
"""

"""The kinds of claim that are about printed numbers.

Each number is computed again from the model at the paper's inputs, with more digits than are
printed. A printed number stands for every value that rounds to it. So it is `confirmed` within half
a unit of its last digit, `last-digit` within one unit, and `refuted` beyond that; if the model has
no value there, it is `undecided`. A claim gets the worst verdict of its numbers.

    printed          one printed number, and the slips that could explain a wrong one
    tables           a table read as rows of inputs and measures, and its cells against the model
    wrong_cells      the wrong cells of a table, as misprints or as one error, and their correction
    elsewhere        what the other claims of the paper print, which may explain a false one

    values           a table of values
    rereadings         exchanged columns or another input, as the cause of many wrong cells
    missing_inputs   a table whose inputs the paper does not all give, and the search for those
    unreproduced       what is said if that search fails

    bounds           an inequality, against a table or against the model over a grid
    row_bounds         whether the values that round to one row meet it

    trends           that a measure rises or falls over a range
    optimum_trends     the same for an optimum
    printed_trends     the same for a column of the paper's own table
    directions         the way that a trend is said to go, and the words for a false one
    courses            computed values along a line, step by step

    optima           printed optima, and the values printed with them
    searches           the search that a claim asks for, and the edges at which it may end
    printed_optimum    whether one printed point is as good as any that the search finds
    better_points      what is offered, or only shown, against one that is not
    narrower_optima    whether it is optimal on a grid, or with one variable held
    iterations       the steps of Newton's method
"""

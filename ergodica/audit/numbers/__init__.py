"""The kinds of claim that are about printed numbers.

Each number is computed again from the model at the paper's inputs, with more digits than are
printed. A printed number stands for every value that rounds to it. So it is `confirmed` within half
a unit of its last digit, `last-digit` within one unit, and `refuted` beyond that; if the model has
no value there, it is `undecided`. A claim gets the worst verdict of its numbers.

    printed          one printed number, and the slips that could explain a wrong one
    tables           a table read as rows of inputs and measures, and its cells against the model
    missing_inputs   a table whose inputs the paper does not all give, and the search for those
    bounds           printed values against an inequality that they must meet
    trends           that a measure rises or falls over a range
    optima           printed optima, the values printed with them, and steps of Newton's method
    printed_optimum    whether one printed point is as good as any that the search finds
"""

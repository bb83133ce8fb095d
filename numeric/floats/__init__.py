"""Floating-point numbers of several kinds, and how to know which of their digits are right.

The kinds, from the quickest to the most accurate:

- plain doubles in NumPy arrays (`arrays`), with the gamma function and its kin in `special`;
- doubles with an exponent of their own, which never overflow (`extended_range`);
- pairs of doubles, with 31 digits (`pairs`), for loops that Numba compiles (`compiling`);
- balls at a rising precision, which give as many digits as are asked for (`right_digits`).

`rounding` makes, from a circuit, a second one that says at which points doubles lose too many of
their digits, by the errors that `error_estimates` gives. `vanishing` finds the outputs that are
always 0, and so have no digits to keep.
"""

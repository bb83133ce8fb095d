"""Measures as fast functions of their parameters, with every digit that they give right.

`function` is what `lambdify` returns for fixed sizes. It reads the arguments, and leaves the work
to `compiled`, which sweeps and searches use too. That takes the circuits of `measure_circuits` and
runs them in one of three ways:

- `program`: a Python function made by SymPy, for arrays of doubles and for balls;
- `native`: vector code made by LLVM, for large batches of doubles;
- `tape`: one compiled loop in pairs of doubles, for the points at which doubles lose their digits.

`general_function` is what `lambdify` returns for a result for every size. `level_recursion` turns
the formulas of that result into Python source, which calls `level_runtime`.
"""

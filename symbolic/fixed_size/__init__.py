"""Exact equations and formulas for a chain whose sizes are numbers and whose rates are symbols.

- `balance` has the balance equations and the forward equations, and prints them.
- `blocks` has the generator in blocks by one state variable.
- `closed_form` derives the formula of a measure, both as a circuit and in lowest terms.
  `shared_parts` writes the circuit as a list of assignments, and `polynomials` writes the lowest
  terms expanded, collected or factored. `measure_formulas` does this for the measures of a model.
- `laplace` gives the transform of a measure, and with `inversion` its formula in the time.
"""

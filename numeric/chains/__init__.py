"""Chains held in NumPy arrays, built without a Python call for each state.

This serves one very large chain, or the small chains of many parameter points side by side. Every
expression of the model is evaluated on all states at once, and never gives a wrong number in
silence: a value is exact, or carries a bound on its error, or is NaN, which means "not known
here". The few places that are NaN are then evaluated exactly, one by one.

From the bottom up:

| file           | holds                                                               |
|----------------|---------------------------------------------------------------------|
| `ratios`       | arrays of exact fractions with short numerators and denominators    |
| `bounded`      | arrays of doubles, or of pairs of doubles, with an error bound      |
| `arithmetic`   | the language's operations, on whichever of those two a value is     |
| `evaluator`    | an expression of the model, evaluated over arrays                   |
| `numbering`    | one whole number, its key, for each state that the ranges allow     |
| `array_chains` | the states that are reached, and the moves between them             |
| `measures`     | measures as queries whose rewards and sets are arrays               |
| `graphs`       | reachability and bandwidth, for the solvers                         |
"""

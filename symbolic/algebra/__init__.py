"""Exact values, and the number types in which they are evaluated.

An exact value is a fraction (`rationals`) or a *circuit* (`circuit`): a formula in which every
repeated part is stored once. `derivatives` makes circuits from circuits, and `wanted_derivatives`
lists those that a user asks for. `schedule` writes a circuit out as a sequence of statements, for
every kind of code that is generated from one.

`arithmetic` says what a *number type* is, and evaluates a circuit in any of them. The types are
the exact values themselves (`arithmetic`), intervals with a proven radius (`balls`, with
`precision` and `roots`), and rational functions in lowest terms (`quotients`). `number` has the
protocol that their numbers share. `substitution` compares quotients, and puts one in place of an
indeterminate.

`elimination` finds the stationary weights of a chain in any number type, and `rational_weights`
has a quicker way for some chains whose rates are fractions.
"""

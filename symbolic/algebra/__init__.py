"""Exact values, and the number types in which they are evaluated.

An exact value is a fraction (`rationals`) or a *circuit* (`circuit`): a formula in which every
repeated part is stored once. `derivatives` makes circuits from circuits, and `wanted_derivatives`
lists those that a user asks for. `schedule` writes a circuit out as a sequence of statements, for
every kind of code that is generated from one.

`arithmetic` says what a *number type* is, and evaluates a circuit in any of them. The types are
the exact values themselves (`arithmetic`), intervals with a proven radius (`balls`, with `roots`),
and rational functions in lowest terms (`quotients`). `number` has the protocol that their numbers
share, and `elimination` finds the stationary weights of a chain in any of them.

`matrices` has matrices of exact values, and `inverses` their inverses, determinants and powers.
"""

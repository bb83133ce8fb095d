"""The space of the varied parameters: what any search over them moves in and evaluates.

| file        | holds                                                                            |
|-------------|----------------------------------------------------------------------------------|
| `vectors`   | points (exact fractions) and vectors (balls)                                     |
| `box`       | the ranges of the variables, and the *local coordinates* in which steps are made |
| `functions` | the objective and the constraints as numbered *rows*, with their derivatives     |
| `quadratic` | the objective to second order along some constraints, and Newton's step there    |
| `region`    | the feasible points, the way back to them after a step, and the precision in use |

Two habits of balls matter throughout. A comparison is true only if it holds for every number in
the ball, so `x != 0` means "surely not 0", and `not x > 0` does not mean `x <= 0`. And arithmetic
has the precision in force, which is a double's outside `with precision(...)`.
"""

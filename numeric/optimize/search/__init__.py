"""The ways from a start to a local optimum. They return points, and `verdict/` judges those.

| file           | holds                                                                         |
|----------------|-------------------------------------------------------------------------------|
| `in_doubles`   | scattered starts, and a quick search from each that only proposes a point     |
| `lagrangian`   | the method of that search, on plain arrays                                    |
| `feasibility`  | the way from a proposed point to a feasible one                               |
| `descent`      | the search in balls from there, and the tests of the point at which it ends   |
| `singular`     | the further test of an end whose Hessian is singular                          |
| `plain_newton` | Newton's steps with no safeguard, to reproduce the tables that papers print   |

Three of these take Newton steps, and they cannot share them. `lagrangian` must be quick, and may
leave the feasible region; `descent` must be right, and never does; and `plain_newton` must take
the textbook's step even where that is a bad one.
"""

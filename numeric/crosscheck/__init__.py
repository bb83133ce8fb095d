"""Other routes to the same numbers, for `check`. They would not repeat a slip of the solvers.

They answer the same queries as the solvers do, but share no elimination, no classification of the
states and no method over time with them. `.importlinter` holds them to that.

| file        | holds                                                                 |
|-------------|-----------------------------------------------------------------------|
| `routes`    | which routes are set side by side, in the long run and over time      |
| `agreement` | whether their values agree, within the errors that each one states    |
| `direct`    | the long run by Gaussian elimination, in SciPy and in mpmath          |
| `over_time` | the forward equations by Runge-Kutta, and by Taylor steps in mpmath   |
"""

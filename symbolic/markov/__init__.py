"""The chain of a model at fixed sizes, what a measure asks of it, and its long run.

| file        | holds                                                                       |
|-------------|-----------------------------------------------------------------------------|
| `chain`     | `Chain`: the states that are reached and the exact rates, listed one by one |
| `classes`   | reachability and closed classes                                             |
| `queries`   | the five queries about a chain, and the `Solver` protocol that answers them |
| `questions` | the one definition of each built-in measure, in terms of those queries      |
| `measures`  | an expression in measures, as a circuit whose leaves are queries            |
| `solver`    | what the solvers of a `Chain` have in common                                |
| `notes`     | the caveats that go with a value or a formula                               |
| `long_run`  | the solver for the long run, in any number type                             |

`state_matrices` makes the blocks of the generator, and vectors over the states, for `measures`.
`matrix_measures` turns a measure that is a whole matrix into one for each entry.

Throughout, `rows[i][j]` is the rate from state i to state j. It is positive, and i != j.
"""

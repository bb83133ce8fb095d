"""The solvers of chains that are held in arrays (see `numeric.chains`).

| file            | holds                                                                |
|-----------------|----------------------------------------------------------------------|
| `large_chain`   | one large chain: solves it, and refines until the values have digits |
| `ball_measures` | its measures, as circuits of queries that are evaluated in balls     |
| `long_run`      | its solver for the long run                                          |
| `at_time`       | its solver for one time                                              |
| `batch`         | the solver for many small chains at once                             |
"""

"""The numbers of a model at given values. `solving.solve` is the way in.

Every solver answers the queries of `markov.queries`, through the protocol `Solver` there:

| solver                            | of                   | its answers are                  |
|-----------------------------------|----------------------|----------------------------------|
| `markov.long_run.LongRun`         | a listed chain       | fractions, formulas or balls     |
| `time.doubles.DoublesOverTime`    | the same, over time  | a ball for each time (estimated) |
| `time.balls.BallsOverTime`        | the same, over time  | a ball for each time             |
| `in_arrays.long_run.ArrayLongRun` | one large chain      | balls                            |
| `in_arrays.at_time.ArrayAtTime`   | the same, at a time  | balls (estimated)                |
| `in_arrays.batch.BatchLongRun`    | many small chains    | doubles with an error bound      |

`choice` is the one selector: it holds every rule for which method is used when, with its reason.
A quick method that cannot vouch for its answer raises `Declined`, and `solving` then takes the
slower route. `request` has what is asked and what comes back, `linear` the linear algebra of large
chains, and `derivatives` the derivatives of measures at one point.
"""

"""Measures at given times, from the forward equations p' = p Q.

Every timed query is read off a *moment*: the distribution p(t), and the time spent in each state so
far, which is its integral.

| file         | holds                                                                   |
|--------------|-------------------------------------------------------------------------|
| `accuracy`   | the way in: doubles first, and slower methods where digits are missing  |
| `doubles`    | the solver in doubles                                                   |
| `balls`      | the solver in ball arithmetic                                           |
| `solver`     | what those two, and the cross-checks, have in common                    |
| `propagator` | the three methods that find moments in doubles, for any size of chain   |
"""

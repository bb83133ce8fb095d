"""The deriver, which finds the stationary distribution for every size.

It solves one chain, the *prototype*, with symbolic rates, and reads general formulas off the runs
of levels that are alike. That is guesswork, and may take shortcuts: a result counts as proved only
once `prove` has proved it. Each file imports only those above it:

| file          | holds                                                                          |
|---------------|--------------------------------------------------------------------------------|
| `prototype`   | the chain at sizes whose thresholds lie far apart, and runs of like levels     |
| `relations`   | linear relations among its probabilities, and blocks of states                 |
| `sweeps`      | solving a block level by level, from balance equations and cuts                |
| `ratios`      | solving a block of one phase by the ratios of neighbours                       |
| `shortening`  | names for repeated parts, and letters for indices                              |
| `scalar`      | a case from an anchor and blocks, in closed form where they allow it           |
| `matrix`      | the last resort: a case from the matrix recursion between levels               |
| `search`      | the entry point, which tries these until cases cover all sizes                 |
"""

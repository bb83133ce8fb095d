"""The one linear problem behind every query about a large chain.

Take a set of states that the chain leaves for sure, and let b be the flow into it. The mean times x
spent in its states solve x A = b. Off its diagonal, A has the rates within the set, negated. On it,
A has each state's total rate out, which includes its *leak*: the rate of leaving the set. The
inverse of A has no negative entry, and all the error bounds here rest on that.

| file           | holds                                                                    |
|----------------|--------------------------------------------------------------------------|
| `occupancy`    | x in pairs of doubles, with a proven bound on each entry                 |
| `weights`      | such vectors, and arithmetic on them that keeps the bound                |
| `factored`     | x in plain doubles, by a band, sparse LU or GMRES                        |
| `pair_kernels` | the compiled loops of `occupancy` and `weights`                          |
| `kernels`      | those of `factored`                                                      |
"""

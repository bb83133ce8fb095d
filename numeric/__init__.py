"""Numbers and fast functions, from the exact objects of `ergodica.symbolic`.

Each part imports only those under it:

| part         | holds                                                             |
|--------------|-------------------------------------------------------------------|
| `optimize`   | the search for the best sizes and parameters, and its verdict     |
| `comparison` | which of two values is the larger, however close they are         |
| `grid`       | measures at many points                                           |
| `crosscheck` | independent routes to the same numbers, for `check`               |
| `functions`  | a measure as a fast function of its parameters                    |
| `solvers`    | the methods that answer queries about a chain, and their selector |
| `chains`     | chains held in arrays                                             |
| `floats`     | doubles, pairs of them, and the digits that are known of a value  |
"""

"""Models, and what follows from them exactly. Nothing here imports the rest of Ergodica.

Each part imports only those under it:

| part         | holds                                                                    |
|--------------|--------------------------------------------------------------------------|
| `every_size` | equations, formulas and proofs with the sizes as symbols                 |
| `deciding`   | which sizes to try, and what holds at one of them for all rates          |
| `fixed_size` | equations, formulas and transforms at given sizes                        |
| `markov`     | the chain at given sizes, measures as queries about it, and its long run |
| `model`      | `Model`, the check of its names, and the evaluation of its expressions   |
| `algebra`    | circuits, number types and elimination                                   |
| `language`   | the expression tree, its table of operators, parsers and printers        |

`limits`, `progress` and `errors` serve them all.
"""

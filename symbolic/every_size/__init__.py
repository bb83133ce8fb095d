"""Results that hold for every size of a model: its balance equations, distribution and measures.

Sizes such as the capacity K stay symbols here, so there is no one chain to solve. Formulas are
found by one part, proved by a second that does not trust the first, and compared by a third with
the chain itself at particular sizes. Each part imports only those above it:

| part        | does                                                                             |
|-------------|----------------------------------------------------------------------------------|
| `witnesses` | compares a result with the chain at one size, and uses none of the other parts   |
| `terms`     | normal forms of expressions with symbolic sizes, and reasoning by cases          |
| `system`    | reads a model as states and moves with symbolic sizes; the form of a result      |
| `prove`     | proves a distribution, a statement about it, or a printed balance equation       |
| `derive`    | finds the distribution, and has it proved                                        |
| `equations` | gives the balance equations, each with the region on which it holds              |
| `measures`  | writes the measures as sums over the pieces of a distribution                    |
| `outline`   | puts the results in the order in which they are shown                            |
| `blocks`    | the generator in blocks by one variable, and the matrix recursion between them   |

A distribution needs a model with one *level*, a state variable that moves by one and whose range
grows with the sizes, and a fixed set of *phases*, the values of the other variables. The equations
allow several levels and longer steps, and `blocks` allows any number of phases.
"""

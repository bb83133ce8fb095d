"""The generator in blocks by one state variable, with the number of states in a block a symbol.

Here *level k* is the set of states at which that variable is k, whatever `system` takes as its
symbols. Each file imports only those above it:

| file        | holds                                                                          |
|-------------|--------------------------------------------------------------------------------|
| `levels`    | the system with the chosen variable, and its least and greatest level          |
| `entries`   | the layout of the generator, and the entries of its blocks by cases            |
| `recursion` | the matrix recursion, written in the model language, and its check on a chain  |
| `premises`  | the proof of what the recursion needs, and the choice of the end               |
| `claims`    | proofs of printed equations between blocks                                     |
| `sections`  | the recursion and the measures, in the order in which they are shown           |
"""

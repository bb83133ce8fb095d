"""A model with its sizes as symbols: its states, its moves, and the form of a result about it.

The state variables are of two kinds. The *levels* stay symbols, as their ranges grow with the
sizes. The others make up the *phase*, whose values are listed. A *move* is what one rule does on
one region of the levels and sizes: it has one target phase, one step in the levels and one formula
for its rate. The *domain* is the set of sizes that a result speaks of. Both the deriver and the
prover start from a `System`, which has all of these. Each file imports only those above it:

| file              | holds                                                                     |
|-------------------|---------------------------------------------------------------------------|
| `definitions`     | finding recursive definitions, and writing definitions out                |
| `rule_normalizer` | normal forms of the model's own expressions                               |
| `layout`          | the sizes and levels as symbols, the phases, and what is assumed of them  |
| `moves`           | the rules read as moves; the states, for a model that does not give them  |
| `system`          | `System`, with its domain and provisos, and the choice of the levels      |
| `samples`         | the chain at particular sizes, solved exactly, to compare results with    |
| `solution`        | a distribution for every size: cases of the sizes, and pieces of a case   |
"""

"""Models and formulas written for other tools: code, documents, diagrams and PRISM.

- Code. `routines` decides what is computed, whatever the language, and `listing` turns a circuit
  into statements. `python`, `c` and `matlab` each wrap those in a file that needs nothing of ours,
  so each carries its own copy of the arithmetic in `numeric.floats.extended_range`, as text.
- PRISM. `prism` writes the model and its properties, `prism_terms` translates its expressions, and
  `prism_text` has PRISM's syntax and types.
- Documents. `latex` writes a model with its formulas, and `diagrams` Graphviz and TikZ.

`names` makes a user's names and text safe in all of them.
"""

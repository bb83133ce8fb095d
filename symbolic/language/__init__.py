"""The expression language, in which rates, measures and claims are written.

Every formula is a tree of `Expr` nodes. This package makes trees and writes them out. It knows
nothing of models: what a name means, and what value a tree has, is decided in `symbolic.model`.

    operators     the table of operators, built-in functions and measures
    tree          the node class, with functions that build, question and rewrite trees
    names         what a name may be
    parser        text to tree, and the limit on nesting that every parser applies
    from_latex    LaTeX to tree, by way of `latex_input/`
    printers/     tree to text, LaTeX, MathML and SymPy
"""

"""Trees written out. Every printer treats each operator by name, or refuses it.

text         plain text, which the parser reads back
notation     the notation of a paper: brackets, fractions, implied products and subscripts
latex        how LaTeX spells that notation, and its displays and documents
mathml       how MathML spells it
breaking     how wide a formula is, and where its lines may break
latex_text   a user's text as LaTeX that pdflatex accepts
to_sympy     SymPy expressions; the only file here that imports SymPy
"""

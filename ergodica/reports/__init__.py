"""An audit as a document that a referee can send: Markdown, LaTeX or one HTML page.

What a report says is put together once, as blocks, and a writer for each format spells them.

    writing    the way in: a report to a file, or to a notebook
    blocks     what a report is made of: headings, tables, formulas
    content    what it says, and in what order, with
    letter     the first screen, which lists the errors,
    evidence   the part about each error,
    claims     the parts about one claim,
    tables     a printed table beside the computed values,
    marks      the places where a repair differs from the print,
    typeset    the formulas within a finding's text, and
    model      the part that states the model and draws it
    markdown   the writers; `tex` and `web` fill in `templates/`
    tex
    web
    pages      the pages of each bundled paper, with
    derived    their formulas for every size, and
    figures    their plots
"""

"""Finding the slip behind a false statement, and what its author meant.

Most false formulas are one or two small *edits* away from true ones. The edits are made in a
*draft*: the statement, its range and the paper's shorthand. A draft that holds wherever the claim
is tried is a *mend*. It is not proved; `verify --corrected` checks it as a claim of its own. A
claim may have several mends, and `audit.causes` picks the one that the paper's other claims share.

    of_formulas   the search for the mends of a formula
    sieve           whether a draft is true, by ever dearer tests
    pairs           two edits at once, found without trying every pair
    inheritance     a formula that is false only through an earlier one
    of_equations  the same for a balance equation, one fault after another
    of_entries    the same for an entry of the generator
    coefficients    the model's rate for a move, and how a printed one differs from it

    drafts        a claim with some edits made
    edits         the small edits, with
    sites           the places where they are made,
    brackets        those that move a bracket, and
    routes          how a place in a tree is named and changed
    tidying       like terms gathered, so that a repair reads well
    wording       an edit in words, and when two edits are the same slip
    rereading     a trial with edited shorthand, or with the probabilities as printed
    siblings      the paper's other claims, which an edit of shorthand must not spoil
"""

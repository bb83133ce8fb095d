"""Proofs for every size and every positive rate. Nothing that the deriver did is trusted.

Three things can be proved: that a case's formulas are the stationary distribution, that a statement
about the distribution holds, and that a printed equation is a state's balance equation. Each comes
down to *obligations* of two kinds. One is that some linear conditions have no integer solution,
which z3 decides. The other is that an expression is 0 or positive in each case of the sizes, which
the normal forms of `terms` show. Rates are read from the model's rules, not from any rewriting.

A proof that fails raises `BeyondMethod`, which refutes nothing. Usually that is a `NoProof`, with
small sizes at which to look for a counterexample. A proof that succeeds returns a *witness* for
each case into which it split: sizes at which the caller must set the result beside the chain
itself. That check shares no code with the normal forms, and guards against a slip in them.

| file           | holds                                                                         |
|----------------|-------------------------------------------------------------------------------|
| `reaching`     | that every state leads to some set of states, or that there is one closed class |
| `recursion`    | that recursive definitions end, their signs, and unfolding them to reach 0    |
| `distribution` | what `P[...]` and the measures stand for in a proof                           |
| `prover`       | the two kinds of obligation, and the proofs, which use the files above        |

This package imports nothing of `derive`.
"""

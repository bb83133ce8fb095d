"""The best value of a measure over sizes and parameters, and what kind of answer that is.

A `problem.Problem` is an objective and some constraints, all measures of one model. A `job.Job`
solves it at fixed sizes, and returns `problem.Candidate`s, which `ranking` puts in order. Sizes
and listed values are simply all tried (`ergodica.running.searching` lists them and shares out the
work), and if nothing else varies, `candidates` makes the answers from a table of values.

Where parameters vary, the measures are derived once as formulas in them, with exact gradients and
Hessians. `local` then takes each of several starts through the first two of these stages.

1. **Search** (`search/`). Newton's method in doubles quickly proposes a point. A descent in
   *balls*, numbers that carry a bound on their own error, goes on from there to a local optimum.
   It raises its precision as it needs to, so that a flat objective cannot stop it early.
2. **Verdict** (`verdict/`). The end of the descent gets a status and remarks. It may be an optimum
   inside the ranges or on a bound, a limit that is never reached, a kink or a jump, or infeasible.
   This stage tests neighbouring points, and proves nothing.
3. **Proof** (`proof`), for the best end and only on request. An interval test shows that a small
   box around it holds exactly one stationary point, and that this is a strict local optimum.

The first two stages work in `space/`: the ranges, the formulas, and the feasible region. No stage
shows that an optimum is global.
"""

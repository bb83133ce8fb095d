"""Which sizes to try a statement at, and whether it holds at one of them for all rates.

The audit's verdicts rest on both halves. They also check what `every_size` proves, and so import
nothing from it.

**Sizes.** A formula that is right for small sizes usually goes wrong, if at all, where some rule or
term changes its form: at a *threshold*. z3 finds the smallest sizes on each side of each one.

| file            | holds                                                              |
|-----------------|--------------------------------------------------------------------|
| `thresholds`    | arithmetic on z3's terms, which notes the thresholds that it meets |
| `integers`      | expressions in the sizes and the state, read as such terms         |
| `sizes`         | the sizes that the assumptions allow, and those at each threshold  |
| `choosing`      | the sizes at which one statement is tried                          |

**Rates.** At fixed sizes a measure is a quotient of polynomials in the parameters, at least within
each *region* of them in which all conditions come out alike. A statement holds for all rates if in
no region can its opposite be met. Where that cannot be settled, `NotDecided` is raised.

| file            | holds                                                              |
|-----------------|--------------------------------------------------------------------|
| `unknowns`      | polynomials in the parameters and in irrational functions of them  |
| `equalities`    | equations among the assumptions, solved for a parameter            |
| `inequalities`  | whether conditions on such polynomials can all be met, and where   |
| `regions`       | sets of parameter values, and reasoning by cases over them         |
| `values`        | a circuit's value throughout one region                            |
| `chains`        | a model's chain throughout one region                              |
"""

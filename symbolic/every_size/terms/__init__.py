"""Normal forms of expressions whose sizes and indices are symbols. "Proved" rests on this package.

To show that two expressions are equal for every size, we bring their difference to a *normal form*
and see whether that is 0. A normal form is a quotient of polynomials, in lowest terms, whose
indeterminates are *atoms*: sizes, parameters, and parts such as `rho^n` or `n!` that are not
rational in those. Each atom stands for a definite number once the sizes and parameters are given,
and each step uses only identities that hold for those numbers. So a normal form of 0 proves that
the expression is 0. The converse is false, since atoms may be related in ways that we do not see:
a form other than 0 refutes nothing.

The form of `min(n, c)`, or of a sum that may be empty, depends on how the integers compare. So all
work is done under a *context*, a set of linear conditions on the integers. A computation ends in
one of these ways:

| outcome          | meaning                                                                     |
|------------------|-----------------------------------------------------------------------------|
| a normal form    | the expression has a value throughout the context, and this is it           |
| `Split`          | it depends on a condition; `context.cases` tries again under each answer    |
| `BeyondMethod`   | a side condition was not shown, or the method does not apply; no verdict    |
| `UndefinedError` | the expression has no value in this context, as in a division by 0          |
| `LimitError`     | a polynomial, the number of cases or the time has passed a limit            |

Each file imports only those above it:

| file         | holds                                                                           |
|--------------|---------------------------------------------------------------------------------|
| `linear`     | linear forms in the integers, and conditions made of them                       |
| `context`    | what is known of the integers, and reasoning by cases; z3 decides               |
| `atoms`      | the kinds of atom, and the ring of polynomials in them                          |
| `signs`      | proofs that a polynomial is positive or is not 0                                |
| `algebra`    | adding, multiplying, dividing and comparing normal forms                        |
| `running`    | running products, such as n!, and the relation between their neighbours         |
| `writing`    | a normal form written back as a tree                                            |
| `series`     | what sums and products share: empty ranges, and terms that change form          |
| `products`   | products and powers of symbolic length                                          |
| `sums`       | sums of symbolic length                                                         |
| `functions`  | the built-in functions, and calls that are not looked into                      |
| `normalizer` | the entry point, which walks a tree and uses all of the above; has an example   |

Names that begin with `#` are made by the code, and no model can contain one. Here `#1`, `#2`, ...
are the indices of sums and products under way, and the call `#3(x)` is running product number 3.
`#` is a product's standard index, `#sum` any running sum, and `#k1` the index of a sum kept whole.
"""

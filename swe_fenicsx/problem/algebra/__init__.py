"""Formulas as trees, and all that is computed from them.

`syntax` reads a text into a `tree`, whose nodes are the `operations`. All else is a `tree.fold`: `polynomial`,
`weights` and `waves` multiply a formula out, `separation` splits it into products, and `bounds` encloses its values.
The rest of the package holds a formula as a `problem.expression.Expression`, and never sees the tree.
"""

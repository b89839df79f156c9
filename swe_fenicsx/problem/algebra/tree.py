"""The tree of a formula, and `fold`, the one way to walk it.

A long sum is a tree thousands of levels deep. So nothing here recurses: walking, comparing, hashing and pickling all
go through the list of the nodes in postfix order.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from swe_fenicsx.problem.algebra.operations import derived

type Leaf = float | str
"""A number, or the name of a variable."""

type Tree = Leaf | Operation

type Node[Child] = Leaf | tuple[str, Sequence[Child]]
"""One level of a tree of any kind: a leaf, or an operation's name and arguments."""

type _Postfix = tuple[Leaf | tuple[str, int], ...]
"""Each operation follows its arguments, as its name and their number."""


@dataclass(frozen=True, eq=False)
class Operation:
    """An operator, a function or a random draw. `operations.py` has the names."""

    name: str
    arguments: tuple[Tree, ...] = field(repr=False)
    variables: frozenset[str]
    """Those of all its arguments. `applied` fills this in."""

    @cached_property
    def _postfix(self) -> _Postfix:
        root: Tree = self
        return _flattened(root, _node)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Operation) and self._postfix == other._postfix

    def __hash__(self) -> int:
        return hash(self._postfix)

    def __reduce__(self) -> tuple[Any, ...]:
        return from_postfix, (self._postfix,)


def applied(name: str, *arguments: Tree) -> Operation:
    return Operation(name, arguments, frozenset().union(*map(variables_of, arguments)))


def variables_of(tree: Tree) -> frozenset[str]:
    if isinstance(tree, Operation):
        return tree.variables
    return frozenset([tree] if isinstance(tree, str) else [])


def fold[T](tree: Tree, number: Callable[[float], T], variable: Callable[[str], T], apply: Callable[..., T]) -> T:
    """Interpret a tree from its leaves up, and from left to right.

    A leaf becomes `number(value)` or `variable(name)`, and an operation `apply(name, *what its arguments became)`.
    """
    return _folded(to_postfix(tree), number, variable, apply)


def to_postfix(tree: Tree) -> _Postfix:
    return tree._postfix if isinstance(tree, Operation) else (tree,)


def from_postfix(nodes: _Postfix) -> Tree:
    return _folded(nodes, unchanged, unchanged, applied)


def converted[Other](root: Other, read: Callable[[Other], Node[Other]]) -> Tree:
    """The tree for one of another kind, whose nodes `read` translates. Operations on numbers are carried out."""

    def apply(name: str, *arguments: Any) -> Tree:
        constant = arguments and all(isinstance(argument, float) for argument in arguments)
        return derived(name, *arguments) if constant else applied(name, *arguments)

    return _folded(_flattened(root, read), unchanged, unchanged, apply)


def unchanged(leaf: Leaf) -> Tree:
    """For the leaves of a fold that builds a tree."""
    return leaf


def _node(tree: Tree) -> Node[Tree]:
    return (tree.name, tree.arguments) if isinstance(tree, Operation) else tree


def _flattened[Other](root: Other, read: Callable[[Other], Node[Other]]) -> _Postfix:
    pending = [root]
    backwards: list[Leaf | tuple[str, int]] = []
    while pending:
        node = read(pending.pop())
        if isinstance(node, tuple):
            name, arguments = node
            backwards.append((name, len(arguments)))
            pending += arguments
        else:
            backwards.append(node)
    return tuple(reversed(backwards))


def _folded[T](
    nodes: _Postfix, number: Callable[[float], T], variable: Callable[[str], T], apply: Callable[..., T]
) -> T:
    stack: list[T] = []
    for node in nodes:
        if isinstance(node, tuple):
            start = len(stack) - node[1]
            stack[start:] = [apply(node[0], *stack[start:])]
        else:
            stack.append(variable(node) if isinstance(node, str) else number(node))
    return stack[0]

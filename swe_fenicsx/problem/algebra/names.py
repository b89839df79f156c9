"""What the names in a formula stand for.

A name that is spelt exactly as a parameter is that parameter. Any other name ignores letter case, and a built-in name
comes first. So beside a parameter T, t is still the time; without one, T is the time too.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.operations import ALIASES, CONSTANTS, COORDINATES, DRAWS, FUNCTIONS, Parameter
from swe_fenicsx.problem.messages import nearest, quoted

BUILT_IN = (
    dict.fromkeys(("u", "v", *COORDINATES, "t"), "variable")
    | dict.fromkeys(CONSTANTS, "constant")
    | dict.fromkeys((*FUNCTIONS, *ALIASES, *DRAWS), "function")
)
"""The kind of each name that no parameter may have."""
PARAMETER_NAME = re.compile(r"[a-zA-Z]\w{0,99}", re.ASCII)


def parameters_meant(spelling: str, parameters: Collection[str]) -> list[str]:
    """The parameters that a name may stand for. More than one make it ambiguous."""
    if spelling in parameters:
        return [spelling]
    return [] if spelling.lower() in BUILT_IN else _alike(spelling, parameters)


def _alike(spelling: str, parameters: Collection[str]) -> list[str]:
    return [name for name in parameters if name.lower() == spelling.lower()]


@dataclass(frozen=True)
class Names:
    """The names that one formula may use. `draws` says whether it may be random."""

    variables: tuple[str, ...]
    parameters: Mapping[str, float]
    draws: bool

    def meaning(self, spelling: str) -> float | str:
        """A number, or the name of a variable."""
        meant, name = parameters_meant(spelling, self.parameters), spelling.lower()
        if len(meant) > 1:
            raise InputError(f"{spelling} may mean the parameter {' or '.join(meant[:5])}: spell it as one of them")
        if meant:
            return Parameter(self.parameters[meant[0]])
        if name in self.variables:
            return name
        if name in CONSTANTS:
            return CONSTANTS[name]
        raise InputError(self._refusal(spelling))

    def require_function(self, spelling: str) -> None:
        """Refuses a call of anything else, such as a product that lacks its operator."""
        name = spelling.lower()
        if parameters_meant(spelling, self.parameters) or BUILT_IN.get(name) in ("variable", "constant"):
            self.meaning(spelling)
            raise InputError(f"{spelling} is no function: for a product write {spelling}*(...)")
        if name in DRAWS and not self.draws:
            raise InputError(f"unknown function {quoted(name)}: only u0 and v0 can be random")
        if name not in BUILT_IN:
            known = [*(DRAWS if self.draws else ()), *FUNCTIONS]
            raise InputError(f"unknown function {quoted(spelling)}: {nearest(name, known)}")

    def _refusal(self, spelling: str) -> str:
        if BUILT_IN.get(spelling) == "variable":
            allowed = f"may depend only on {', '.join(self.variables)}" if self.variables else "is one number"
            remark = "".join(f". The parameter is spelt {name}" for name in _alike(spelling, self.parameters))
            return f"this key {allowed}, so it cannot use the variable {spelling}{remark}"
        if BUILT_IN.get(spelling) == "function":
            self.require_function(spelling)
            return f"{spelling} is a function: write {spelling}({'' if spelling in DRAWS else '...'})"
        known = nearest(spelling, [*self.variables, *self.parameters, *CONSTANTS])
        definition = ", or give it a value in [parameters]" if PARAMETER_NAME.fullmatch(spelling) else ""
        return f"unknown name {quoted(spelling)}: {known}{definition}"

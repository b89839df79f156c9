"""How the checkpoints and pickles of earlier releases are brought up to date. It works on plain data.

A study ends by the rules with which it began, so that all its samples solve one problem. The first release, commit
2257864, had three rules that have since been corrected: it did not subdivide cells for rough data, it cut sine noise
off early, and it took an empty [noise] table for no noise. Later corrections have names, in `CORRECTIONS`, and a
checkpoint lists those with which it began.

Statistics that an older release did not record cannot be made up, so the code that reads them does without.
"""

import importlib
import sys
from collections.abc import Callable, Collection, Mapping
from types import ModuleType
from typing import Any

from swe_fenicsx.errors import START_ELSEWHERE, Diagnostic

type Table = Mapping[str, Any]

CORRECTIONS = {
    "correlation length": "multiplied the noise's correlation length by the speed",
    "flux": "applied a wall's flux to whole facets only",
    "dual norm": "added 1 to Λ in the H⁻¹ norm, whatever the units",
    "sav": "took 1 for the constant of sav, whatever the units",
}
"""By name, each with what the releases before it did. The names are part of the checkpoint's format."""

_LATER_KEYS = {
    "time": {"stages": 1, "start": 0.0},
    "ensemble": {"sampling": "random"},
    "output": {"every": 1, "dataset": False},
}
"""Keys of a case that older checkpoints lack, with the values that were then built in. None needs no entry."""

_MOVED = {
    "problem.sections": {"Observable": "problem.observable.Observable", "Space": "problem.sections.SpaceSettings"},
}
_REMOVED_MODULES = {
    "problem.expression": {
        "Expression": "problem.algebra.expression.Expression",
        "Parameter": "problem.algebra.operations.Parameter",
    },
    "output.curves": {"Spectrum": "formats.series.Spectrum", "Survival": "formats.series.Survival"},
    "output.paraview": {"Frames": "formats.paraview.Frames"},
    "output.series": {"Series": "formats.series.Series"},
    "output.uncertainty": {"Interval": "sampling.uncertainty.Interval"},
}
"""The classes that old pickles name, by the module that had them, and where each is now."""


def complete_checkpoint(header: dict[str, Any]) -> None:
    """Add what an older checkpoint's header lacks."""
    metadata = header["notes"]
    metadata.setdefault("subdivides", False)
    metadata.setdefault("corrections", [])
    metadata.setdefault("norm_units", [1.0, 1.0, 1.0])
    for name, table in metadata["case"].items():
        metadata["case"][name] = _LATER_KEYS.get(name, {}) | table
    for entry in header["tallies"]:
        entry.setdefault("counts", dict.fromkeys(entry["moments"], sum(stop - start for start, stop in entry["done"])))
        entry.setdefault("shapes", {})
        entry.setdefault("unfinished", [])


def former_rules(corrections: Collection[str]) -> frozenset[str]:
    """The names of the corrections that a study must do without, if it began with these."""
    return frozenset(CORRECTIONS).difference(corrections)


def keeps(rule: str, former: Collection[str]) -> bool:
    """Whether this is one of a study's `former` rules. It warns if so, so ask only where the correction matters."""
    if rule in former:
        _warn(CORRECTIONS[rule])
    return rule in former


def first_release_noise(stored: Table, current: Table, given: Table) -> Table:
    """The changes to a case that give it the `stored` noise again, as keywords of `Case.replace`.

    `stored` and `current` are the [noise] tables that the first release and this one make of the `given` keys.
    """
    if stored["kind"] == "none" != current["kind"] and not given:
        return {"noise": None}
    if stored["kind"] == current["kind"] == "sine" and "modes" not in given and stored["modes"] < current["modes"]:
        return {"noise": {"modes": stored["modes"]}}
    return {}


def warn_of_noise(changes: Table) -> None:
    """`changes` are those of `first_release_noise`, for a checkpoint."""
    if (noise := changes["noise"]) is None:
        _warn("took an empty [noise] table for no noise")
    else:
        _warn(f"ended the sine noise at {noise['modes']:,} modes per direction, short of what the mesh resolves")


def warn_of_unfitted(key: str) -> None:
    _warn(f"integrated {key} too coarsely")


def warn_of_missing_kicks() -> None:
    _warn("did not store the stages' kicks, without which paths.h5 does not determine its paths")


def _warn(habit: str) -> None:
    cause = f"the checkpoint is from a release that {habit}, and the study goes on in that way"
    Diagnostic("old-checkpoint", cause, f"To mend that, {START_ELSEWHERE}").warn()


def mesh_as_begun[M](build: Callable[[bool], M], matches: Callable[[M], bool]) -> M:
    """A DOLFINx mesh in the order that `matches` the checkpoint. The first release kept the vertices as given."""
    mesh = build(False)
    return mesh if matches(mesh) else build(True)


def given_tables(state: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """From an old pickle of a case, which held its attributes: the tables as given, and the mesh's absolute path."""
    return state["_given"], state["domain"].path


def noise_of_pickle(state: dict[str, Any], current: Table, given: Table) -> Table:
    """The changes that give a case the noise that it had when it was pickled. Only an old pickle says what that was."""
    return first_release_noise(vars(state["noise"]), current, given) if "noise" in state else {}


def former_names(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module, through which old pickles find the classes that it has lost."""
    names = (_MOVED | _REMOVED_MODULES)[module.removeprefix(f"{__package__}.")]

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, current = names[name].rpartition(".")
        return getattr(importlib.import_module(f"{__package__}.{home}"), current)

    return find


def stand_in_for_removed_modules() -> None:
    for name in _REMOVED_MODULES:
        module = ModuleType(f"{__package__}.{name}")
        vars(module)["__getattr__"] = former_names(module.__name__)
        sys.modules[module.__name__] = module

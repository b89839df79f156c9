"""The errors and diagnostics that several readers give."""

from swe_fenicsx.errors import Diagnostic, InputError

BY_PARAVIEW = "Open it in ParaView, and save it as .vtu"


def damaged(detail: str) -> InputError:
    return InputError(f"the file is cut off or damaged: {detail}")


def wrong_length(name: str) -> InputError:
    return damaged(f"the list of {name} is not as long as it announces")


def unsupported(description: str) -> InputError:
    return InputError(f"unsupported format: {description}")


def maybe_cut_off(evidence: str, detail: str = "") -> Diagnostic:
    return Diagnostic("mesh-maybe-cut-off", f"{evidence}, so the file may be cut off{detail}")


def missing_newline(text: bytes) -> tuple[Diagnostic, ...]:
    """For formats with no closing mark: if the text ends in a digit, its last number may be incomplete."""
    return (maybe_cut_off("the last line has no end"),) if text[-1:].isdigit() else ()


def several_meshes(count: int, first_name: str | None = None) -> tuple[Diagnostic, ...]:
    """The diagnostic for a file of `count` meshes, if that is more than one."""
    first = "the first" if first_name is None else f"the first, {first_name!r},"
    return (Diagnostic("mesh-several-in-file", f"it holds several meshes; {first} is used"),) if count > 1 else ()

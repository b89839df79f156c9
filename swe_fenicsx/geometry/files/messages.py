"""The errors and diagnostics that several readers give."""

from swe_fenicsx.errors import Diagnostic, InputError


class UnreadError(InputError):
    """Something that a reader does not understand, in a file that may be valid.

    `Format.read` adds the name of the format, and the usual way to convert it unless there is `advice`.
    """

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause)
        self.advice = advice


def damaged(detail: str) -> InputError:
    """Only for a file that contradicts itself or its format. Where that is not known, raise an `UnreadError`."""
    return InputError(f"the file is cut off or damaged: {detail}")


def wrong_length(name: str) -> InputError:
    return damaged(f"the list of {name} is not as long as it announces")


def surplus() -> InputError:
    return damaged("it lists more numbers than it announces")


def unsupported(description: str) -> InputError:
    return InputError(f"unsupported format: {description}")


def maybe_cut_off(evidence: str, detail: str = "") -> Diagnostic:
    return Diagnostic("mesh-maybe-cut-off", f"{evidence}, so the file may be cut off{detail}")


def missing_newline(text: bytes) -> tuple[Diagnostic, ...]:
    """For formats with no closing mark: if the text ends in a digit, its last number may be incomplete."""
    return (maybe_cut_off("the last line has no end"),) if text[-1:].isdigit() else ()


def one_partition(count: int) -> Diagnostic:
    cause = f"it holds only one of {count} partitions; for the whole domain, save them in one file"
    return Diagnostic("mesh-one-partition", cause)


def several_meshes(count: int, first_name: str | None = None) -> tuple[Diagnostic, ...]:
    """The diagnostic for a file of `count` meshes, if that is more than one."""
    first = "the first" if first_name is None else f"the first, {first_name!r},"
    return (Diagnostic("mesh-several-in-file", f"it holds several meshes; {first} is used"),) if count > 1 else ()

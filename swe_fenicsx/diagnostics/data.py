"""Functions of position that the space does not see."""

from collections.abc import Iterator

from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.dynamics.level import Data
from swe_fenicsx.errors import Diagnostic

UNSEEN = 0.1
"""There is a warning if more than this share of a function is lost between the nodes."""


@check_of(Data)
def _lost_between_nodes(data: Data) -> Iterator[Diagnostic]:
    for key, share in data.unseen.items():
        if share > UNSEEN:
            yield Diagnostic(
                "lost-between-nodes",
                f"{key} varies on a scale that the mesh cannot see: about {share:.0%} of it is lost between the nodes",
                "Refine the mesh, or put nodes on that feature",
            )


@check_of(Data)
def _zero_amplitude(data: Data) -> Iterator[Diagnostic]:
    load = data.initial.first_loads.get("noise.amplitude")
    if load is not None and not load.any():
        cause = "there is no noise, as noise.amplitude is 0 all over the domain"
        yield Diagnostic("zero-amplitude", cause, "Check where it is set")

"""The kinds of space. This picks a case's family, and the code above it then asks only the family and its spaces."""

from swe_fenicsx.problem.case import Case
from swe_fenicsx.spaces.box.family import BoxFamily
from swe_fenicsx.spaces.elements.family import ElementFamily
from swe_fenicsx.spaces.family import SpaceFamily
from swe_fenicsx.spaces.lattice.family import BoxLatticeFamily, LatticeFamily
from swe_fenicsx.spaces.modes.family import ModeFamily


def family_of(case: Case) -> type[SpaceFamily]:
    if case.space.element == "lattice":
        return BoxLatticeFamily if BoxLatticeFamily.serves(case) else LatticeFamily
    if case.space.element != "spectral":
        return ElementFamily
    return ModeFamily if case.space.modes else BoxFamily

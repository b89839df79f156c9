"""Laws of the increments P_h δW."""

from swe_fenicsx.noise.laplacian import LaplacianNoise
from swe_fenicsx.noise.law import Law
from swe_fenicsx.noise.sine import SineNoise

BY_NAME: dict[str, type[Law]] = {"laplacian": LaplacianNoise, "sine": SineNoise}

"""One part of a force that varies, by force_part.c."""

from collections.abc import Sequence
from ctypes import c_size_t, c_void_p, cast

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.force import ForceCode
from swe_fenicsx.problem.varying_force import Part
from swe_fenicsx.system.native import address, compiled


class PartKernel:
    """Its methods add to `out`. The `coefficients` and the `lift` have a value for each row of the batches."""

    def __init__(self, part: Part) -> None:
        arguments = 0 if part.weighted else len(part.coefficients)
        code = ForceCode(part.f, arguments)
        self._library = compiled(code.source("registers.c", "tiles.c", "force_part.c", ARGUMENTS=arguments))
        self.numbers = code.numbers()
        self.pointers = {name: cast(getattr(self._library, name), c_void_p) for name in ("add_means", "add_potentials")}
        """For the compiled loop."""

    def add_means(self, coefficients: Sequence[Array], lift: Array, old: Array, new: Array, out: Array) -> None:
        self._library.add_means(*self._leading(coefficients, out), *map(address, (lift, old, new, out)))

    def add_potentials(self, coefficients: Sequence[Array], lift: Array, u: Array, out: Array) -> None:
        self._library.add_potentials(*self._leading(coefficients, out), *map(address, (lift, u, out)))

    def _leading(self, coefficients: Sequence[Array], out: Array) -> tuple[object, ...]:
        pointers = (c_void_p * len(coefficients))(*map(address, coefficients))
        return address(self.numbers), *map(c_size_t, out.shape), pointers

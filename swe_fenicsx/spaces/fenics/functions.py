"""A user's DOLFINx Function or UFL expression, as a plain callable g(x) that every rank can evaluate anywhere."""

import operator
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
import scipy.special
import ufl
from mpi4py import MPI
from ufl.algorithms import estimate_total_polynomial_degree
from ufl.domain import extract_domains

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.spaces.fenics.meshes import geometry_dofmap
from swe_fenicsx.spaces.fenics.space import form_flags
from swe_fenicsx.spaces.piecewise import Piecewise, interpolation_points
from swe_fenicsx.system.arithmetic import kept_floating_point_modes, require_ieee
from swe_fenicsx.system.toolchain import extension_compiler

type Plain = Callable[[Array], Any]

MAX_CELL_DEGREE = 10
_SIMPLICES = {"interval": [[0, 1]], "triangle": [[0, 1, 2]], "quadrilateral": [[0, 1, 3], [0, 2, 3]]}
_CORNERS = np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]])
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "Sum": operator.add, "Product": operator.mul, "Division": np.divide, "Power": np.power, "Abs": np.abs,
    "Sqrt": np.sqrt, "Exp": np.exp, "Ln": np.log, "Erf": scipy.special.erf,
    "Sin": np.sin, "Cos": np.cos, "Tan": np.tan, "Sinh": np.sinh, "Cosh": np.cosh, "Tanh": np.tanh,
    "Asin": np.arcsin, "Acos": np.arccos, "Atan": np.arctan, "Atan2": np.arctan2,
    "BesselJ": scipy.special.jv, "BesselY": scipy.special.yv, "BesselI": scipy.special.iv, "BesselK": scipy.special.kv,
    "MinValue": np.minimum, "MaxValue": np.maximum, "Conditional": np.where,
    "LT": np.less, "LE": np.less_equal, "GT": np.greater, "GE": np.greater_equal, "EQ": np.equal, "NE": np.not_equal,
    "AndCondition": np.logical_and, "OrCondition": np.logical_or, "NotCondition": np.logical_not,
}  # fmt: skip


def plain_callable(expression: Any, dimension: int) -> Plain:
    """Collective on the expression's mesh.

    Scalar operations are done by NumPy at the points asked for, so the mesh does not smear a narrow peak.
    Their operands, such as a Function or its derivative, are kept as a polynomial on each cell.
    """
    if not isinstance(expression, ufl.core.expr.Expr) or ufl.algorithms.extract_arguments(expression):
        raise InputError("expected a Function or a UFL expression, not a form, a test function or a trial function")
    if expression.ufl_shape or expression.ufl_free_indices:
        raise InputError(f"expected a scalar, not a vector or tensor of shape {expression.ufl_shape}: take a component")

    @cache
    def converted(node: Any) -> Plain:
        if operation := _OPERATIONS.get(type(node).__name__):
            parts = [converted(operand) for operand in node.ufl_operands]
            return lambda x: operation(*(part(x) for part in parts))
        if isinstance(node, ufl.constantvalue.ScalarValue | ufl.constantvalue.Zero | dolfinx.fem.Constant):
            number = float(_real(np.asarray(node.value if isinstance(node, dolfinx.fem.Constant) else node(()))))
            return lambda x: number
        if isinstance(node, ufl.indexed.Indexed) and isinstance(node.ufl_operands[0], ufl.SpatialCoordinate):
            axis = int(node.ufl_operands[1][0])
            return lambda x: x[axis]
        return _gathered(node, dimension)

    return converted(expression)


def _real(values: Array) -> Array:
    if np.iscomplexobj(values) and values.imag.any():
        raise InputError("its values are complex: take the real part")
    return np.asarray(values.real, float)


def _gathered(node: Any, dimension: int) -> Piecewise:
    domain = _mesh(node, dimension)
    kind, cells = domain.topology.cell_type.name, np.arange(domain.topology.index_map(dimension).size_local)
    simplices = np.array(_SIMPLICES[kind])
    degree = min(MAX_CELL_DEGREE, max(1, int(estimate_total_polynomial_degree(node))) * len(simplices))
    local = interpolation_points(dimension, degree)
    barycentric = np.column_stack([1 - local.sum(axis=1), local])
    corners = domain.geometry.x[geometry_dofmap(domain)[cells][:, simplices]]
    for function in ufl.algorithms.extract_coefficients(node):
        function.x.scatter_forward()
    if not len(cells):
        values = np.empty(0)
    elif isinstance(node, dolfinx.fem.Function):
        points = (barycentric @ corners).reshape(-1, 3).astype(domain.geometry.x.dtype)
        values = node.eval(points, np.repeat(cells, len(simplices) * len(local)).astype(np.int32))
    else:
        reference = barycentric @ _CORNERS[simplices, :dimension]
        values = _compiled_values(node, domain, reference.reshape(-1, dimension), cells)
    mine = corners.reshape(-1, dimension + 1, 3).astype(float), values.reshape(-1, len(local))
    corners, values = map(np.concatenate, zip(*domain.comm.allgather(mine), strict=True))
    order = np.lexsort(corners.mean(axis=1).T)  # independent of the partition
    return Piecewise(corners[order, :, :dimension], degree, _real(values[order]))


def _mesh(node: Any, dimension: int) -> Any:
    domains = extract_domains(node)
    if len(domains) != 1 or domains[0].ufl_cargo() is None:
        raise InputError(f"{type(node).__name__} must be taken of functions on one DOLFINx mesh")
    domain = dolfinx.mesh.Mesh(domains[0].ufl_cargo(), domains[0])
    if domain.topology.dim != dimension:
        raise InputError(f"its mesh has {domain.topology.dim} dimension(s), and the domain has {dimension}")
    return domain


@kept_floating_point_modes()
def _compiled_values(node: Any, domain: Any, reference: Array, cells: Any) -> Array:
    """Compiles in a temporary folder, because ranks would race in DOLFINx's cache."""
    flags = form_flags()
    with tempfile.TemporaryDirectory(prefix="swe_fenicsx-") as folder:
        require_ieee([*extension_compiler(), *flags], Path(folder))
        try:
            options = {"cache_dir": folder, "cffi_extra_compile_args": flags}
            compiled = dolfinx.fem.Expression(node, reference, MPI.COMM_SELF, jit_options=options)
        except Exception as error:
            raise InputError(f"DOLFINx cannot evaluate it ({type(error).__name__}: {error})") from error
    return np.asarray(compiled.eval(domain, cells.astype(np.int32)))

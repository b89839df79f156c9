"""The yardstick: the same scheme as a DOLFINx user would write it, one sample at a time.

    python -m benchmarks.plain_dolfinx CELLS STEPS SAMPLES

Unit square, P1, f = u³, Q = Λ_h^(−1.0005), τ = 1/CELLS. It is a fair opponent: its forms are compiled once with -O3,
its state stays in SLEPc's modal coordinates, and SNES starts from the previous force. The time leaves out the set-up.
"""

import json
import sys
import time

from mpi4py import MPI  # first: it loads the MPI library that DOLFINx binds to

# isort: split
import numpy as np
import ufl
from dolfinx import fem, mesh
from petsc4py import PETSc
from slepc4py import SLEPc

n, steps, samples = map(int, sys.argv[1:4])
tau, self_comm = 1 / n, PETSc.COMM_SELF
square = mesh.create_unit_square(MPI.COMM_SELF, n, n)
V = fem.functionspace(square, ("Lagrange", 1))
square.topology.create_connectivity(1, 2)
wall = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(square.topology))
free = np.setdiff1d(np.arange(V.dofmap.index_map.size_local), wall)
N, p, q = len(free), ufl.TrialFunction(V), ufl.TestFunction(V)


def interior(form):
    A = fem.assemble_matrix(fem.form(form)).to_scipy().tocsr()[free][:, free].tocsr()
    return PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data), comm=self_comm)


began = time.perf_counter()
K, M = interior(ufl.inner(ufl.grad(p), ufl.grad(q)) * ufl.dx), interior(p * q * ufl.dx)
eps = SLEPc.EPS().create(self_comm)
eps.setOperators(K, M), eps.setProblemType(SLEPc.EPS.ProblemType.GHEP), eps.setType("lapack"), eps.setDimensions(N)
eps.solve()
work, lam, modes = K.createVecRight(), np.empty(N), np.empty((N, N))
for i in range(N):
    lam[i] = eps.getEigenpair(i, work).real
    modes[i] = work.array
setup = time.perf_counter() - began

omega = np.sqrt(lam)
cos, sin, psi = np.cos(tau * omega), np.sin(tau * omega), 2 * np.sin(tau * omega / 2) ** 2 / lam
old, new = fem.Function(V), fem.Function(V)
fast = {"cffi_extra_compile_args": ["-O3", "-march=native"]}
avf = fem.form((old + new) * (old**2 + new**2) / 4 * q * ufl.dx, jit_options=fast)
potential = fem.form(new**4 / 4 * ufl.dx, jit_options=fast)
load, now = np.zeros(len(old.x.array)), {}


def residual(_, x, r):
    new.x.array[free] = x.array_r @ modes
    load[:] = 0
    fem.assemble_vector(load, avf)
    now["g"] = modes @ load[free]
    r.array[:] = x.array_r - now["free flight"] + psi * now["g"]


snes, x = PETSc.SNES().create(self_comm), K.createVecRight()
snes.setType("nrichardson"), snes.setFunction(residual, work), snes.getLineSearch().setType("basic")
snes.setTolerances(atol=1e-13, rtol=0, stol=0, max_it=50)
start = fem.Function(V)
start.interpolate(lambda x: np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]))
x.array[:] = start.x.array[free]
M.mult(x, work)
a0 = modes @ work.array


def energy(a, b):
    return (lam @ a**2 + b @ b) / 2 + fem.assemble_scalar(potential)


defect, evaluations, began = 0.0, 0, time.perf_counter()
for sample in range(samples):
    rng, a, b, now["g"] = np.random.default_rng(sample), a0.copy(), np.zeros(N), np.zeros(N)
    new.x.array[free] = a @ modes
    J = energy(a, b)
    for _ in range(steps):
        old.x.array[:] = new.x.array
        now["free flight"] = cos * a + sin / omega * b
        x.array[:] = now["free flight"] - psi * now["g"]
        snes.solve(None, x)
        assert snes.getConvergedReason() > 0
        evaluations += snes.getIterationNumber() + 1
        a, b = x.array.copy(), -omega * sin * a + cos * b - sin / omega * now["g"]
        quiet = energy(a, b)
        defect = max(defect, abs(quiet - J) / J)
        kicked = b + np.sqrt(tau) * lam ** (-1.0005 / 2) * rng.standard_normal(N)
        J, b = quiet + (kicked @ kicked - b @ b) / 2, kicked
work_done = samples * steps
print(
    json.dumps(
        {
            "dofs": N,
            "setup": setup,
            "per_sample_step": (time.perf_counter() - began) / work_done,
            "evaluations": evaluations / work_done,
            "defect": defect,
        }
    )
)

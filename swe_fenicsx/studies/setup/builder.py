"""From a case to its levels, with every cheap check ahead of the long work."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from itertools import chain

from swe_fenicsx import migration
from swe_fenicsx.diagnostics.checks import report
from swe_fenicsx.diagnostics.stability import require_stable
from swe_fenicsx.diagnostics.typical_states import typical_states
from swe_fenicsx.dynamics.level import Data, Level, Model
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.noise.kinds import colouring_of, powers_of_lambda
from swe_fenicsx.noise.normals import Source
from swe_fenicsx.operators import choice
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.schema import blaming
from swe_fenicsx.problem.traits import sine_mode_count
from swe_fenicsx.sampling.checkpoint import Metadata
from swe_fenicsx.spaces.family import Resolution, node_count
from swe_fenicsx.spaces.kinds import family_of
from swe_fenicsx.studies.setup import memory, resuming
from swe_fenicsx.studies.setup.fingerprint import fingerprint_of, require_alike
from swe_fenicsx.studies.setup.recent_spaces import space_of
from swe_fenicsx.studies.setup.sources import source_of
from swe_fenicsx.system.communicator import Communicator

SAMPLE_OVERHEAD = 200
"""What starting a sample costs, in the unit of `path_work`."""

type Work = list[tuple[int, float]]
"""For each level on one space: its steps, and the samples that it will run."""


class Builder:
    """Its methods are collective. It notes its choices in `metadata`, and repeats those that are there already."""

    def __init__(self, case: Case, communicator: Communicator, metadata: Metadata, saved: bool) -> None:
        """`saved` is whether the study has a checkpoint on the disk, or will have."""
        self._saved = saved
        self._case, self._communicator, self._metadata = case, communicator, metadata
        self._data: dict[Resolution, Data] = {}
        mesh = None if case.domain.box else self._base_mesh()
        if mesh is not None:
            resuming.check_mesh(metadata, mesh.digest())
        self.spaces = family_of(case)(case, mesh, communicator, typical_states, metadata.subdivides)

    def for_case(self, case: Case) -> "Builder":
        """One for the same equation on the same spaces, that records or samples it in another way."""
        other = copy(self)
        other._case, other._data = case, {}
        return other

    def for_comparison(self) -> "Builder":
        """One for the levels with which a run is compared. It ignores the batch and the back end in [solver]."""
        other = copy(self)
        other._case = self._case.replace(solver={"batch": None, "operators": None})
        other.spaces, other._data = self.spaces.for_comparison(), dict(self._data)
        return other

    def _base_mesh(self) -> Mesh:
        domain, digest = self._case.domain, self._metadata.mesh
        if domain.shape == "polygon":  # before it is meshed
            self._widest_batch([node_count(self._case, domain.cell_count())])
        if domain.shape != "mesh":
            return self._communicator.from_root(domain.base_mesh)
        from swe_fenicsx.spaces.fenics.meshes import whole_mesh

        with blaming("domain"):
            build = partial(whole_mesh, domain.mesh, domain.facet_tags)
            return migration.mesh_as_begun(build, lambda mesh: digest in (None, mesh.digest()))

    def require_memory(self, resolutions: Sequence[Resolution], states: int = 1, frames: int = 0) -> int:
        """The largest batch that fits, with `states` of them at each of these resolutions. Refuses if none does."""
        nodes = [self.spaces.nodes(resolution) for resolution in resolutions]
        if self.spaces.shares_mesh:  # it counts once, and must fit before the next test builds its elements
            self._widest_batch(nodes := nodes[:1])
        self.spaces.require_possible(resolutions)
        return self._widest_batch(nodes, states, frames)

    def _widest_batch(self, nodes: list[float], states: int = 1, frames: int = 0) -> int:
        case, communicator = self._case, self._communicator
        with communicator.together():
            if case.solver.operators == "eigenbasis" and not family_of(case).spectral:
                choice.require_eigenbasis(max(nodes))
            widest = memory.widest_batch(case, sum(nodes), states, frames, communicator.node.size)
        return min(communicator.comm.allgather(widest))

    def data(self, resolution: Resolution) -> Data:
        """The first data to be built are compared with the checkpoint's, and between the ranks."""
        if resolution not in self._data:
            space, first = space_of(self.spaces, resolution), not self._data
            with self._communicator.together():
                data = self._data[resolution] = Data(self._case, space)
                if first and self._saved:
                    resuming.check_data(self._metadata, fingerprint_of(data))
            if first and self._communicator.size > 1:
                require_alike(self._communicator.comm.allgather(fingerprint_of(data)))
        return self._data[resolution]

    def back_end(self, resolution: Resolution, work: Work, schemes: tuple[str, ...]) -> str:
        case, space, chosen = self._case, self.data(resolution).space, self._metadata.operators
        load = [(case.time.span / steps, steps * samples, scheme) for steps, samples in work for scheme in schemes]
        wanted = chosen.get(str(resolution), case.solver.operators)
        name = self._communicator.from_root(lambda: choice.choose(space, wanted, load, case.time.stages))
        chosen[str(resolution)] = name
        return name

    def levels(
        self, resolution: Resolution, work: Work, schemes: tuple[str, ...], back_end: str | None = None
    ) -> list[list[Level]]:
        """For each scheme, a level for each entry of `work`, all on one model."""
        data, name = self.data(resolution), back_end or self.back_end(resolution, work, schemes)
        operators = choice.build(name, data.space, self._communicator, powers_of_lambda(self._case, data.space.dofs))
        colouring = colouring_of(self._case, operators, self._communicator)
        with self._communicator.together():
            model = Model(data, operators, colouring)
            levels = [[Level(model, steps, scheme) for steps, _ in work] for scheme in schemes]
            for level in chain.from_iterable(levels):
                require_stable(level)
        report(model, self._communicator)
        return levels

    def path_work(self, resolution: Resolution, steps: int) -> float:
        """In the unit of a `budget`, which is one unknown taken through one stage of a step."""
        return (self.spaces.unknowns(resolution) + sine_mode_count(self._case) / 10) * self._case.time.stages * steps

    def normals(self, level: Level, ensemble: int = 0) -> Source:
        """Those of a plain run on this level. Ensembles are independent of each other."""
        return source_of(level, ensemble, self._metadata, self._communicator)

    def batch(self, name: str, dofs: int, widest: int) -> int:
        return self._case.solver.batch or min(
            widest, choice.batch_size(name, max(dofs, sine_mode_count(self._case) // 2))
        )

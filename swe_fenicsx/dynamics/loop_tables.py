"""The coefficients that vary, as the compiled loop takes them: tables for a stretch of steps. See varying.c.

The kick's tables have a row for each kick. The force's have one for the stretch's start, and then one for the middle
and one for the end of each substep. The walls' velocity has three for each substep. Rows that repeat are given once.
"""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.dynamics.terms.moving_walls import MovingWalls
from swe_fenicsx.dynamics.terms.term import FieldTerm, Times
from swe_fenicsx.kernels.loop.structures import Part, Table, Tables, array_of
from swe_fenicsx.spaces.varying_force import VaryingForce


class LoopTables:
    def __init__(self, level: Level) -> None:
        data, self._level = level.model.data, level
        self._scaling = [term for term in data.terms if isinstance(term, FieldTerm)]
        self._walls = next((term for term in data.terms if isinstance(term, MovingWalls)), None)
        self._force = force = data.varying_force
        self.macros = {
            "SCALED": int(bool(self._scaling)),
            "SUMMED": int(force is not None),
            "RETIMED": int(bool(level.step.flow_terms)),
            "MOVING": int(self._walls is not None),
        }
        changing = [term.coefficient for term in self._scaling if not term.coefficient.steady]
        uniform = all(term.coefficient.uniform for term in self._scaling)
        self.entries = bool(changing) * (1 if uniform else data.space.dofs)
        """How many numbers a table has for each kick."""
        if force and not force.steady:
            self.entries = max(self.entries, 2 * (1 if force.uniform_changes else force.points))

    def of(self, steps: range) -> Tables | None:
        if not any(self.macros.values()):
            return None
        tables = Tables()
        if self._scaling:
            self._add_scaling(tables, steps)
        if self._force:
            times = self._level.clock.substeps(steps)
            self._add_force(tables, self._force, times)
            if self._walls:
                velocities = self._walls.velocities(self._level.model.operators, times).swapaxes(0, 1)
                tables.set(wall_velocity=Table.of(velocities.reshape(-1, velocities.shape[2])))
        return tables

    def _add_scaling(self, tables: Tables, steps: range) -> None:
        level, decay, spread = self._level, np.ones((1, 1)), np.ones((1, 1))
        steps = steps[:1] if all(term.coefficient.steady for term in self._scaling) else steps
        durations = np.tile([kick.duration for kick in level.step.kicks], len(steps))[:, None]
        for term in self._scaling:
            own = term.factors(term.coefficient.table(level.clock.kicks(steps)), durations)
            decay, spread = decay * own[0], spread * own[1]
        tables.set(decay=Table.of(decay), spread=Table.of(spread))

    def _add_force(self, tables: Tables, force: VaryingForce, times: Times) -> None:
        starts, middles, ends = times
        rows: Array = starts[:1] if force.steady else np.append(starts[0], np.column_stack([middles, ends]))
        coefficients, lift, offset = force.loop_tables(rows)
        parts = [
            Part(
                **kernel.pointers, p=kernel.numbers, count=len(own), coefficients=array_of(Table, [*map(Table.of, own)])
            )
            for kernel, own in zip(force.kernels, coefficients, strict=True)
        ]
        points = force.points if self._level.model.space.nodal_values is None else 0
        tables.set(lift=Table.of(lift), offset=Table.of(offset), points=points)
        tables.set(part_count=len(parts), parts=array_of(Part, parts))

"""All that a batch carries from step to step, so that it can be saved between any two and taken up again."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

type Table = dict[str, NDArray]


class Carry:
    """Each owner keeps its arrays in a table of its own, or brings that up to date in `before_saving`."""

    def __init__(self, saved: Mapping[str, NDArray] | None = None) -> None:
        self._tables: dict[str, Table] = defaultdict(dict)
        self.before_saving: list[Callable[[], None]] = []
        self.finished = False
        """Whether the paths have reached their end, and so need no saving."""
        for key, array in (saved or {}).items():
            owner, _, name = key.partition("/")
            self._tables[owner][name] = array.copy()

    def __getitem__(self, owner: str) -> Table:
        """Empty in a new batch, and as it was saved in a resumed one."""
        return self._tables[owner]

    def saved(self) -> Table:
        for update in self.before_saving:
            update()
        tables = self._tables.items()
        return {f"{owner}/{name}": np.array(array) for owner, table in tables for name, array in table.items()}

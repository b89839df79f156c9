"""The structures of job.c and varying.c. Every member takes eight bytes."""

import ctypes
from ctypes import c_double, c_size_t, c_void_p
from typing import Any

import numpy as np

from swe_fenicsx.system.native import address


class Structure(ctypes.Structure):
    """It takes arrays and other structures for its pointers, and keeps them alive."""

    def __init__(self, **members: Any) -> None:
        self._alive: dict[str, Any] = {}
        self.set(**members)

    def set(self, **members: Any) -> None:
        self._alive |= members
        for name, value in members.items():
            if isinstance(value, np.ndarray):
                value = address(value)
            elif isinstance(value, ctypes.Structure | ctypes.Array):
                value = ctypes.addressof(value)
            setattr(self, name, value)


def members(*groups: tuple[type, str]) -> list[tuple[str, type]]:
    return [(name, kind) for kind, names in groups for name in names.split()]


def array_of[S: Structure](kind: type[S], items: list[S]) -> ctypes.Array[S]:
    array = (kind * len(items))(*items)
    array.items = items  # type: ignore[attr-defined]
    return array


class Observable(Structure):
    _fields_ = members(
        (c_void_p, "by_sites by_samples p weights lift x y table"),
        (c_size_t, "points reads_u reads_v is_maximum period"),
        (c_double, "constant sign stop"),
        (c_void_p, "values"),
    )


class Stage(Structure):
    _fields_ = members(
        (c_void_p, "deviations rotation"), (c_size_t, "terms"), (c_double, "flow_time kick_time decay loss tolerance")
    )


class Table(Structure):
    _fields_ = members((c_void_p, "values"), (c_size_t, "rows columns"))

    @classmethod
    def of(cls, values: np.ndarray) -> "Table":
        return cls(values=np.ascontiguousarray(values, float), rows=values.shape[0], columns=values.shape[1])


class Part(Structure):
    _fields_ = members((c_void_p, "add_means add_potentials p"), (c_size_t, "count"), (c_void_p, "coefficients"))


class Tables(Structure):
    _fields_ = members(
        (c_void_p, "decay spread lift offset wall_velocity"), (c_size_t, "points part_count"), (c_void_p, "parts")
    )


class Job(Structure):
    _fields_ = members(
        (c_void_p, "p space tables"),
        (c_size_t, "unknowns stage_count observable_count guarded row_period state_period"),
        (c_void_p, "stages observables"),
        (c_double, "offset plunge"),
        (c_size_t, "first start end last width column_count"),
        (c_void_p, "columns in_flow"),
        (c_size_t, "in_flow_stride"),
        (c_void_p, "in_kick"),
        (c_size_t, "in_kick_stride"),
        (c_void_p, "given counted samples"),
        (c_size_t, "draw shape_count panel_stride"),
        (c_void_p, "amplitudes places shapes"),
        (c_void_p, "u v sums stopped_at trouble rows states"),
        (c_size_t, "row_slots state_slots"),
    )

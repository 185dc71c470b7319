"""Arrays as column values, in NumPy's ``.npz`` format and never pickled."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np


def pack(arrays: Mapping[str, np.ndarray], *, compress: bool = False) -> bytes:
    buffer = io.BytesIO()
    named: dict[str, Any] = dict(arrays)
    (np.savez_compressed if compress else np.savez)(buffer, **named)
    return buffer.getvalue()


def unpack(packed: bytes) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        return dict(archive)


def pack_flows(flows_hm3: np.ndarray, *, compress: bool = False) -> bytes:
    return pack({"hm3": flows_hm3.astype(np.float32)}, compress=compress)


def unpack_flows(packed: bytes) -> np.ndarray:
    return unpack(packed)["hm3"].astype(float)

"""Arrays as column values: a line of JSON with their names, types and shapes, then their bytes. Nothing is pickled.

NumPy's own ``.npz`` takes longer to open than a small forecast takes to compute.
"""

import base64
import json
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

FORMAT = 1


def pack(arrays: Mapping[str, np.ndarray], *, compress: bool = False) -> bytes:
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    header = json.dumps({"format": FORMAT, "zlib": compress, "arrays": layout})
    body = b"".join(array.tobytes() for array in arrays.values())
    return header.encode() + b"\n" + (zlib.compress(body, 1) if compress else body)


def unpack(packed: bytes) -> dict[str, np.ndarray]:
    line, _, body = packed.partition(b"\n")
    header, arrays, offset = json.loads(line), {}, 0
    body = zlib.decompress(body) if header["zlib"] else body
    for name, dtype, shape in header["arrays"]:
        arrays[name] = np.frombuffer(body, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return arrays


def pack_flows(flows_hm3: np.ndarray, *, compress: bool = False) -> bytes:
    return pack({"hm3": flows_hm3.astype(np.float32)}, compress=compress)


def pack_percentiles(names: Sequence[str], table_hm3: np.ndarray) -> dict[str, Any]:
    """From names × (each month, then the total to each month), in the traces' precision: a quarter of their text."""
    return {"names": names, "hm3": base64.b64encode(table_hm3.astype("<f4").tobytes()).decode()}


def unpack_percentiles(packed: Mapping[str, Any]) -> dict[str, dict[str, list[float]]]:
    table = np.frombuffer(base64.b64decode(packed["hm3"]), "<f4").reshape(len(packed["names"]), 2, -1)
    kinds = enumerate(("monthly", "cumulative"))
    return {kind: dict(zip(packed["names"], table[:, at].tolist(), strict=True)) for at, kind in kinds}


def unpack_flows(packed: bytes) -> np.ndarray:
    return unpack(packed)["hm3"].astype(float)

"""Immutable values that survive JSON: the base of every fit and setting."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator


def _read_only(values: Any) -> np.ndarray:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


# Nested lists in JSON, with null for NaN.
Array = Annotated[np.ndarray, PlainValidator(_read_only), PlainSerializer(np.ndarray.tolist, return_type=Any)]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

"""Name a computation by its inputs, so that it is never done twice."""

import hashlib
import json
from typing import Any

from caudal.version import __version__


def digest_of(*inputs: Any) -> str:
    return hashlib.sha256(json.dumps([__version__, *inputs], sort_keys=True).encode()).hexdigest()

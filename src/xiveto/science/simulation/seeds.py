"""Random streams named by what they are for, so that batching cannot change them."""

import hashlib
import json

import numpy as np


def stream(*identity: object) -> np.random.Generator:
    """Return the generator that belongs to these JSON-serialisable values."""
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest[:16], "little")))

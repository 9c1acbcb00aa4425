"""File names made from users' names."""

import hashlib
import re


def slug(*names: str) -> str:
    """Join names with underscores; where that would be unsafe or ambiguous, a digest tells them apart."""
    safe = "_".join(re.sub(r"[^A-Za-z0-9.-]+", "-", name).strip("-.")[:30] for name in names)
    if safe.split("_") == list(names):
        return safe
    return f"{safe}_{hashlib.sha256(repr(names).encode()).hexdigest()[:6]}"

"""The version is a release's number and a digest of its source, so that any two that differ can be told."""

import functools

RELEASE = "0.2.0"
__version__: str

# Of stored results. A change needs a migration, since results of every release must open.
FORMAT_VERSION = 1


@functools.cache
def _source_digest() -> str:
    import hashlib
    from pathlib import Path

    package, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(path for pattern in ("*.py", "*.html") for path in package.rglob(pattern)):
        # A wheel carries the workflow's files here, and a checkout does not.
        if not (name := path.relative_to(package).as_posix()).startswith("_workflow/"):
            digest.update(name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:10]


def __getattr__(name: str) -> str:
    """Read the source only when the version is asked for."""
    if name != "__version__":
        raise AttributeError(name)
    return f"{RELEASE}+src{_source_digest()}"

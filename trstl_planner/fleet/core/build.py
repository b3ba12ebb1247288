"""What tells a build of the compiled core from a stale one. `setup.py` runs this file too."""

import hashlib
from pathlib import Path


def sources() -> list[Path]:
    return sorted(Path(__file__).parent.rglob("*.[ch]pp"))


def source_digest() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources())).hexdigest()

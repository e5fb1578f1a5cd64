"""What a run's last bits depend on, other than its scenario."""

import hashlib
import platform
from functools import cache
from pathlib import Path

import clarabel
import numpy as np
import scipy

from swingbid import __version__, agents, physics


@cache
def provenance() -> dict[str, str]:
    """Return the software and the kind of processor. Where all match, runs agree bit for bit."""
    features = getattr(np._core._multiarray_umath, "__cpu_features__", {})  # type: ignore[attr-defined]
    present = " ".join(sorted(name for name, has in features.items() if has))
    folders = [Path(package.__file__ or "").parent for package in (agents, physics)]
    sources = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    return {
        "swingbid": __version__,
        "code": hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12],
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "clarabel": clarabel.__version__,
        "system": " ".join([platform.system(), platform.machine(), *platform.libc_ver()]).strip(),
        "processor": hashlib.sha256(present.encode()).hexdigest()[:12],
    }

"""A process's own peak memory."""

import re
import resource
import sys
from pathlib import Path


def peak_megabytes():
    """On Linux, getrusage would give the parent's peak if that was higher."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6

"""What can change a cell's last bits besides its settings: the processor, and the versions of the software."""

import os
import platform
from contextlib import suppress
from functools import cache
from itertools import takewhile
from pathlib import Path

from rissweep import __version__


@cache
def processor_name() -> str:
    """This machine's kind of processor, such as "AMD EPYC 7763", with the one that Numba is told to assume."""
    name = platform.machine() or "unknown"
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        # The first processor's entry ends at a blank line. On ARM it has a part number in place of a name.
        entry = (line.partition(":") for line in takewhile(str.strip, lines))
        first = {key.strip(): value for key, _, value in entry}
        name = first.get("model name") or f"{name} {first.get('CPU part', '')}"
        if "cpu family" in first:  # A virtual machine may give every generation one name.
            name += f", family {first['cpu family']} model {first.get('model', '?')}"
    target = os.environ.get("NUMBA_CPU_NAME")
    return " ".join(name.split()).replace(" ,", ",") + (f" (NUMBA_CPU_NAME={target})" if target else "")


@cache
def software_versions() -> dict[str, str]:
    """The versions of Python and of the packages that compute a cell."""
    from importlib.metadata import PackageNotFoundError, version

    # An editable installation's metadata keeps the version at which it was made.
    versions = {"python": platform.python_version(), "rissweep": __version__}
    for package in ("numpy", "scipy", "numba"):
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "unknown"
    return versions

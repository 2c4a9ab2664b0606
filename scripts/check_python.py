"""Exits with one line if some dependency has no wheel for the Python that runs this.

An argument, such as 3.11, admits only that version. Any Python 3 from 3.6 must be able to run it.
"""

import platform
import sys
import sysconfig

VERSIONS = ("3.11", "3.12", "3.13", "3.14")


def objection(versions: "tuple[str, ...]" = VERSIONS) -> str:
    """Why this Python will not do, or nothing if it will."""
    version = ".".join(platform.python_version_tuple()[:2])
    if platform.python_implementation() != "CPython":
        needed, found = "CPython", platform.python_implementation()
    elif version not in versions:
        needed, found = "Python " + " to ".join(sorted({versions[0], versions[-1]})), version
    elif sysconfig.get_config_var("Py_GIL_DISABLED"):
        needed, found = "the usual build of Python", "free-threaded"
    elif platform.system() == "Darwin" and platform.machine() != "arm64":
        needed, found = "a Python that runs natively on Apple silicon", "running under Rosetta"
    elif sys.maxsize < 1 << 32:
        needed, found = "a 64-bit Python", "32-bit"
    else:
        return ""
    return f"omnitui needs {needed}, and {sys.executable} is {found}."


if __name__ == "__main__":
    sys.exit(objection() or objection(tuple(sys.argv[1:]) or VERSIONS) or None)

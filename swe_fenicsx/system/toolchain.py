"""The C compiler and the C library, on which compiled code depends."""

import os
import platform
import shlex
import shutil
import subprocess
from functools import cache

from swe_fenicsx.errors import InputError


def compiler() -> list[str]:
    for command in (shlex.split(os.environ.get("CC", "")), ["cc"], ["gcc"], ["clang"]):
        if command and shutil.which(command[0]):
            return command
    raise InputError("no C compiler was found: install gcc, or name one in the variable CC")


@cache
def toolchain() -> str:
    """The names and versions of the compiler and libc. The compiler is run to ask it, as `cc` is often a wrapper."""
    command = compiler()
    answer = subprocess.run([*command, "--version"], stdin=subprocess.DEVNULL, capture_output=True)
    version = answer.stdout.decode(errors="replace").partition("\n")[0]
    return " ".join([*command, version, *platform.libc_ver(), platform.machine()])

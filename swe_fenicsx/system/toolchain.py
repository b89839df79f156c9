"""The C compiler and the C library, on which compiled code depends."""

import os
import platform
import shlex
import shutil
import subprocess
import sysconfig
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from swe_fenicsx.errors import InputError, RunError


def compiler() -> list[str]:
    for command in (shlex.split(os.environ.get("CC", "")), ["cc"], ["gcc"], ["clang"]):
        if command and shutil.which(command[0]):
            return command
    raise InputError("no C compiler was found: install gcc, or name one in the variable CC")


def extension_compiler() -> list[str]:
    """The command with which setuptools compiles a Python extension, such as a form."""
    settings = [os.environ.get(name, sysconfig.get_config_var(name) or "") for name in ("CC", "CFLAGS")]
    return shlex.split(" ".join([*settings, os.environ.get("CPPFLAGS", "")]))


def build_library(command: Sequence[str], source: str, library: Path) -> Path:
    """Compile `source` into the shared `library`, and return that."""
    file = library.with_suffix(".c")
    file.write_text(source)
    arguments = [*command, "-fPIC", "-shared", file.name, "-o", library.name, "-lm"]
    done = subprocess.run(arguments, cwd=library.parent, capture_output=True, text=True)
    if done.returncode:
        raise RunError(f"the C compiler failed: {done.stderr.strip()[-500:] or done.returncode}")
    return library


@cache
def toolchain() -> str:
    """The names and versions of the compiler and libc. The compiler is run to ask it, as `cc` is often a wrapper."""
    command = compiler()
    answer = subprocess.run([*command, "--version"], stdin=subprocess.DEVNULL, capture_output=True)
    version = answer.stdout.decode(errors="replace").partition("\n")[0]
    return " ".join([*command, version, *platform.libc_ver(), platform.machine()])

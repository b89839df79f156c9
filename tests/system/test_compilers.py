"""No setting of the compiler changes the arithmetic: it is overridden, or the compiler is refused."""

import ctypes
import platform
import shutil
import sys

import numpy as np
import pytest

import swe_fenicsx as swe
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.kernels.force import ForceCode
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.spaces.fenics.space import FunctionSpace
from swe_fenicsx.system import arithmetic, cache, native, toolchain

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="some of the flags are for x86 only")

FAULTS = {
    "gcc -ffast-math": "reorders sums",
    "gcc -funsafe-math-optimizations": "reorders sums",
    "gcc -fassociative-math -fno-signed-zeros": "reorders sums",
    "gcc -ffinite-math-only": "finite",
    "gcc -freciprocal-math": "reciprocals",
    "gcc -fno-signed-zeros": "sign of zero",
    "gcc -fsingle-precision-constant": "single precision",
    "gcc -mfpmath=387": "extended precision",
    "clang -Werror -ffp-model=fast": "reorders sums",
    "clang -fno-honor-nans": "finite",
    "clang -fno-honor-infinities": "finite",
    "clang -freciprocal-math": "reciprocals",
    "clang -fapprox-func": "approximates",
}


@pytest.fixture(autouse=True)
def use(monkeypatch, tmp_path):
    """Sets CC, with an empty cache. `after` are flags that a wrapper script puts behind the package's."""
    monkeypatch.setattr(cache, "_root", lambda: tmp_path)
    monkeypatch.setattr(arithmetic, "_verified", set())
    for module in (cache, arithmetic):
        monkeypatch.setattr(module, "toolchain", toolchain.toolchain.__wrapped__)

    def use(command, after=""):
        if not shutil.which(command.split()[0]):
            pytest.skip(f"there is no {command.split()[0]}")
        if after:
            (tmp_path / "wrapper").write_text(f'#!/bin/sh\nexec {command} "$@" {after}\n')
            (tmp_path / "wrapper").chmod(0o755)
        monkeypatch.setenv("CC", str(tmp_path / "wrapper") if after else command)

    yield use
    assert sys.float_info.min / 2 > 0, "the process now flushes subnormal numbers to zero"
    assert np.longdouble(1) + np.finfo(np.longdouble).eps > 1, "the process now has a shorter long double"


compiled = native.compiled.__wrapped__


def rounded(x):
    return compiled("int rounded(double x) { return x + 0x1.8p52 - 0x1.8p52; }").rounded(ctypes.c_double(x))


def mass_matrix():
    return FunctionSpace.on(Grid((1.0,), (3,)).mesh(), 2).matrices(np.arange(7))[0]


@pytest.mark.parametrize("command", [*FAULTS, "gcc -Ofast", "clang -Ofast", "gcc -mpc32"])
def test_flags_in_cc_are_overridden(command, use):
    use(command)
    assert rounded(0.75) == 1


@pytest.mark.parametrize(("command", "fault"), [*FAULTS.items(), ("gcc -mlong-double-64", "long double")])
def test_flags_that_a_wrapper_appends_are_refused(command, fault, use):
    use(*command.replace("-Werror ", "").split(" ", 1))
    with pytest.raises(swe.InputError, match=fault):
        rounded(0.75)


def test_the_sine_is_right_under_fast_math(use):
    use("gcc -ffast-math")
    code, u, out = ForceCode(Nonlinearity(Expression.parse("sin(u)", ["u"]))), np.linspace(-9, 9, 64), np.empty(64)
    compiled(code.source()).means(native.address(code.numbers()), len(u), *map(native.address, (u, u, out)))
    np.testing.assert_allclose(out, np.sin(u), rtol=2e-15)


def test_a_compiler_that_is_fast_by_default_is_told_to_be_precise(use, tmp_path):
    icx = tmp_path / "icx"
    icx.write_text("""#!/bin/sh
case "$*" in
--version) echo "Intel(R) oneAPI DPC++/C++ Compiler" ;;
*-fp-model=precise*) exec gcc $(echo "$*" | sed s/-fp-model=precise//) ;;
*) exec gcc "$@" -ffast-math ;;
esac
""")
    icx.chmod(0o755)
    use(str(icx))
    assert rounded(0.75) == 1


def test_forms_keep_their_digits_and_their_linker_leaves_the_process_alone(use, monkeypatch):
    use("gcc -ffast-math")
    monkeypatch.setenv("CFLAGS", "-Ofast -fsingle-precision-constant")
    monkeypatch.setenv("LDFLAGS", "-ffast-math")
    assert mass_matrix().sum() == pytest.approx(1, abs=1e-14)


def test_forms_are_refused_too(use):
    use("gcc", after="-fsingle-precision-constant")
    with pytest.raises(swe.InputError, match="single precision"):
        mass_matrix()

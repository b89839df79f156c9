import locale

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=200, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")


@pytest.fixture(autouse=True)
def same_locale():
    """Some readers of mesh files set the C locale. The package keeps them in a child process; some tests do not."""
    before = locale.setlocale(locale.LC_ALL)
    yield
    locale.setlocale(locale.LC_ALL, before)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A diagnostic fails a test, unless the test expects it or its `allows` mark has the code."""
    allowed = [code for mark in item.iter_markers("allows") for code in mark.args]
    if not allowed:
        return (yield)
    from support import allowing

    with allowing(*allowed):
        return (yield)

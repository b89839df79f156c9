"""The versions that `.ci/variants lowest` tests are the lowest that pip may install."""

import tomllib

from packaging.requirements import Requirement
from packaging.version import Version
from support import CHECKOUT


def versions(lines, operator):
    """The highest version that each package is given with this operator. Every line must give one."""
    found = {}
    for requirement in map(Requirement, lines):
        (version,) = (Version(clause.version) for clause in requirement.specifier if clause.operator == operator)
        found[requirement.name] = max(version, found.get(requirement.name, version))
    return found


def test_lowest_txt_has_every_dependency_at_its_lower_bound():
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    project, build = settings["project"], settings["build-system"]
    bounds = [*project["dependencies"], *project["optional-dependencies"]["binary"], *build["requires"]]
    pins = [line for line in (CHECKOUT / "requirements/lowest.txt").read_text().splitlines() if line[0] != "#"]
    assert versions(pins, "==") == versions(bounds, ">=")

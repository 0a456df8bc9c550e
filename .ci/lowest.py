"""Prints each dependency of the package and its extras, pinned to its lower bound in pyproject.toml."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [group for name, group in project["optional-dependencies"].items() if name != "dev"]
for requirement in (one for group in (project["dependencies"], *extras) for one in group):
    print(requirement.replace(">=", "=="))

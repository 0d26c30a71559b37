"""Print pip constraints that hold each dependency at the lowest version pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in (*project["dependencies"], *project["optional-dependencies"]["zarr"]):
    name, lowest = requirement.split(">=")
    print(f"{name.partition('[')[0]}=={lowest}")

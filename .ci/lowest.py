"""Print the lowest version that pyproject.toml allows of each package that a user may install, as pip's pins."""

import re
import tomllib
from pathlib import Path

_FOR_CONTRIBUTORS = ("peers", "test", "lint")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = (listed for name, listed in project["optional-dependencies"].items() if name not in _FOR_CONTRIBUTORS)
for requirement in dict.fromkeys(each for listed in (project["dependencies"], *extras) for each in listed):
    print(re.sub(r">=([^,;]+)[^;]*", r"==\1", requirement))

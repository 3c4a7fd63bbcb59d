"""Print requirements from pyproject.toml, one a line, for the Makefile to hand to pip."""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
EXTRAS: dict[str, list[str]] = PYPROJECT["project"]["optional-dependencies"]
NOT_FOR_USERS = {"bench", "dev", "docs", "lint"}


def of_extra(name: str) -> list[str]:
    """Return an extra's requirements, with those of the extras that it names."""
    found = []
    for requirement in EXTRAS[name]:
        if others := re.fullmatch(r"amf-opt\[(.*)\]", requirement):
            found += [each for other in others[1].split(",") for each in of_extra(other.strip())]
        else:
            found.append(requirement)
    return found


def lowest() -> list[str]:
    """Pin all that builds, runs or tests AMF to its lower bound. What those need stays free."""
    declared = [*PYPROJECT["build-system"]["requires"], *PYPROJECT["project"]["dependencies"]]
    declared += [each for name in sorted(EXTRAS.keys() - NOT_FOR_USERS) for each in of_extra(name)]
    return [requirement.replace(">=", "==", 1) for requirement in declared]


if __name__ == "__main__":
    print("\n".join(lowest() if sys.argv[1] == "--lowest" else of_extra(sys.argv[1])))

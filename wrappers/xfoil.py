"""`amf-xfoil`: Drela's XFOIL behind the standard files, with the shapes of `amf-airfoil`."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

from amf import wrap
from amf.errors import InputError, RunError
from amf.solvers.airfoil.inputs import checked_shape
from amf.solvers.airfoil.shape import write_selig
from amf.solvers.airfoil.stations import measures
from amf.solvers.given import checked_number
from amf.text import parse_number, read_text, split_fields

REVISION = 1
OUTPUTS = ("cl", "cd", "cm", "thickness", "area", "shape_x", "shape_y")

# XFOIL cuts long file names, and appends to a polar: short names in a fresh folder suit it.
SHAPE_FILE, POLAR_FILE, COMMAND_FILE, LOG_FILE = "airfoil.dat", "polar.txt", "xfoil.in", "xfoil.log"
_FIRST_DISPLAY = 100


def main() -> None:
    wrap.serve(_answer)


def _answer(**given: Any) -> dict[str, Any]:
    shape = checked_shape(given)
    write_selig(Path(SHAPE_FILE), shape)
    Path(POLAR_FILE).unlink(missing_ok=True)
    Path(COMMAND_FILE).write_text(_commands(given))
    with Path(COMMAND_FILE).open() as commands, Path(LOG_FILE).open("w") as log:
        code = subprocess.run(_command(), stdin=commands, stdout=log, stderr=log).returncode
    geometric = measures(shape, with_gradients=False)[0]
    return {**_forces(code), **{name: geometric[name] for name in OUTPUTS[3:]}}


def _commands(given: dict[str, Any]) -> str:
    panels = checked_number(given, "panels", 160)
    if not 30 <= panels <= 360:
        raise InputError(f"panels = {panels:g} must be from 30 to 360")
    lines = [f"LOAD {SHAPE_FILE}", "PPAR", f"N {panels:.0f}", "", "", "OPER"]
    lines.append(f"MACH {checked_number(given, 'mach', 0.0)!r}")
    if given.get("viscous", given.get("reynolds") is not None):
        lines += [f"VISC {checked_number(given, 'reynolds')!r}", "ITER 200"]
        lines += ["VPAR", f"N {checked_number(given, 'ncrit', 9.0)!r}", ""]
    lines += ["PACC", POLAR_FILE, "", f"ALFA {checked_number(given, 'alpha', 0.0)!r}", "", "QUIT"]
    return "\n".join(lines) + "\n"


def _command() -> list[str]:
    """Debian's build dies of SIGFPE with its graphics off, so it gets a hidden display."""
    if not shutil.which("xfoil"):
        raise InputError(
            "xfoil is not on PATH. On Debian: apt install xfoil xvfb xauth xfonts-base"
        )
    if not shutil.which("xvfb-run"):
        return ["xfoil"]
    # Runs that start together would race for the same free display.
    return ["xvfb-run", "-n", str(_FIRST_DISPLAY + os.getpid() % 20000), "-a", "xfoil"]


def _forces(code: int) -> dict[str, float]:
    """A point that has not converged is left out of the polar, and XFOIL still exits with 0."""
    log = read_text(Path(LOG_FILE))
    polar = read_text(Path(POLAR_FILE)) if Path(POLAR_FILE).exists() else ""
    row = re.search(r"^ *-{4,}.*\n(.*\d.*)", polar, re.MULTILINE)
    if "Convergence failed" in log and not row:
        raise RunError("XFOIL's viscous solution did not converge")
    if not row:
        hint = "" if shutil.which("xvfb-run") else " It may need xvfb, xauth and xfonts-base."
        raise RunError(f"XFOIL exited with code {code} and no result; see {LOG_FILE}.{hint}")
    try:
        _, cl, cd, _, cm = map(parse_number, split_fields(row[1])[:5])
    except ValueError as error:
        raise RunError(f"in XFOIL's {POLAR_FILE}, {error}") from None
    return {"cl": cl, "cd": cd, "cm": cm}

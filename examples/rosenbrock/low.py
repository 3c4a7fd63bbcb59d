"""The cheap solver, with its valley in the wrong place. It leaves the files to `amf.wrap`."""

from amf import wrap


def solve(x: float, y: float) -> dict[str, float]:
    return {"f": 100 * (y + 0.1 - x**2) ** 2 + (1.5 - x) ** 2}


wrap.serve(solve)

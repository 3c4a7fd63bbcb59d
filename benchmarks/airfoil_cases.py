"""Drag problems on coarse RANS, in process, judged against SLSQP with the adjoint."""

import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

import amf
from amf.arrays import Vector
from amf.solvers.airfoil.analysis import STATE_FILE, analyse
from amf.solvers.airfoil.inputs import checked


class Wing(NamedTuple):
    """Least drag at the first lift. With the lower side free too, the area is held."""

    airfoil: str
    mach: float
    reynolds: float
    alpha: float
    turn: float  # how far the incidence may move
    reach: float  # and the offsets
    upper: int
    lower: int = 0


WINGS = {
    "rae7": Wing("rae2822", 0.736, 6.5e6, 2.05, 1.5, 0.01, 6),
    "naca7": Wing("naca2410", 0.75, 9e6, 1.0, 2.0, 0.012, 6),
    "thick7": Wing("naca1412", 0.74, 1.2e7, 1.5, 1.5, 0.012, 6),
    "rae25": Wing("rae2822", 0.736, 6.5e6, 2.05, 1.5, 0.006, 12, 12),
    "naca25": Wing("naca0012", 0.75, 6e6, 2.0, 1.5, 0.008, 12, 12),
}
MODELS: dict[str, dict[str, Any]] = {
    "tsd": {"model": "tsd", "mesh": "coarse"},
    "euler": {"model": "euler", "mesh": "coarse"},
    "mesh": {"model": "rans", "mesh": "custom", "nodes": 2000},
    "truth": {"model": "rans", "mesh": "coarse"},
}
TOLERANCES = {"cl": 1e-4, "area": 1e-6}
TAIL = [0.6, 0.25, 0.04]  # the last offsets of both sides move less, or the sides would cross


class Flow:
    """A solver over the box [-1, 1], which starts from its nearest earlier flow."""

    def __init__(self, wing: Wing, model: str, *, adjoint: bool = False) -> None:
        self._wing, self._model, self._adjoint = wing, model, adjoint
        sides = np.full(wing.upper, wing.reach), np.full(wing.lower, wing.reach)
        for side in sides if wing.lower else ():
            side[-len(TAIL) :] *= TAIL
        self.reach = np.concatenate([[wing.turn], *sides])
        self._states: list[tuple[Vector, np.ndarray]] = []

    def __call__(self, x: Vector) -> Any:
        wing, moves = self._wing, (self.reach * x).tolist()
        given = {"airfoil": wing.airfoil, "mach": wing.mach, "reynolds": wing.reynolds}
        given |= {"alpha": wing.alpha + moves[0], "upper": moves[1 : 1 + wing.upper]}
        given |= {"lower": moves[1 + wing.upper :]} if wing.lower else {}
        with tempfile.TemporaryDirectory() as name:
            if self._states:
                nearest = min(self._states[-200:], key=lambda each: np.abs(each[0] - x).sum())
                np.save(Path(name, STATE_FILE), nearest[1])
            try:
                inputs = checked(given | MODELS[self._model])
                flow = analyse(inputs, Path(name), ["cd", "cl"] if self._adjoint else [])
            except amf.InputError as error:
                raise amf.RunError(str(error)) from error
        self._states.append((np.array(x), flow.state))
        if not self._adjoint:
            return {name: flow.outputs[name] for name in ("cd", "cl", "cm", "cp", "area")}
        slopes = {k: flow.gradients[k][0, : len(x)] * self.reach for k in ("cd", "cl", "area")}
        return {name: flow.outputs[name] for name in slopes}, slopes


class Reference(NamedTuple):
    held: dict[str, float]
    first: float
    least: float

    def holds(self, outputs: dict[str, Any]) -> bool:
        limits = self.held.items()
        return bool(outputs) and all(outputs[k] >= low - TOLERANCES[k] for k, low in limits)


def reference(name: str, store: Path) -> Reference:
    """Find the least drag once, and keep it in the folder `store`."""
    if not (stored := store / f"{name} reference.json").exists():
        stored.write_text(json.dumps(_by_adjoint(WINGS[name])))
    return Reference(*json.loads(stored.read_text()))


def _by_adjoint(wing: Wing) -> Reference:
    flow, seen = Flow(wing, "truth", adjoint=True), dict[bytes, Any]()

    def run(x: Vector) -> Any:
        if x.tobytes() not in seen:
            seen[x.tobytes()] = flow(x)
        return seen[x.tobytes()]

    first = run(np.zeros(len(flow.reach)))[0]
    held = {name: first[name] for name in ("cl", "area")[: 2 if wing.lower else 1]}
    minimize(
        lambda x: (run(x)[0]["cd"] / first["cd"], run(x)[1]["cd"] / first["cd"]),
        np.zeros(len(flow.reach)),
        jac=True,
        bounds=[(-1, 1)] * len(flow.reach),
        constraints={
            "type": "ineq",
            "fun": lambda x: [run(x)[0][name] / low - 1 for name, low in held.items()],
            "jac": lambda x: [run(x)[1][name] / low for name, low in held.items()],
        },
        method="SLSQP",
        options={"ftol": 1e-7, "maxiter": 80},
    )
    judge = Reference(held, first["cd"], np.nan)
    return judge._replace(least=min(y["cd"] for y, _ in seen.values() if judge.holds(y)))

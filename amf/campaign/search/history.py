"""Bind the problem to the truth's start, and value every run in the folder under it."""

import heapq
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from amf.arrays import Vector
from amf.campaign.search.recorder import Recorder
from amf.campaign.search.starts import Start
from amf.evaluation.gateway.coordinates import Coordinates
from amf.evaluation.gateway.gateway import Gateway
from amf.evaluation.gateway.scaled_solver import ScaledSolver
from amf.methods import strategies
from amf.methods.settings import MethodSettings
from amf.methods.uncertain_problem import UncertainProblem
from amf.problem.formulation import Formulation
from amf.problem.scaled import ScaledProblem


def load_history(
    gateways: Sequence[Gateway],
    starts: Mapping[Gateway, Start],
    formulation: Formulation,
    settings: MethodSettings,
    recorder: Recorder,
) -> tuple[ScaledProblem, list[ScaledSolver]]:
    """It makes no run. The recorder gets the starts, and then of the inherited runs."""
    outputs = starts[gateways[-1]].attempts[-1].answer.outputs
    at_start = {name: np.atleast_1d(value) for name, value in outputs.items()}
    recorder.open(problem := formulation.bind(at_start))
    coordinates = Coordinates(problem.space)
    if formulation.statistics:
        coordinates = Coordinates(formulation.uncertainty.joint_space)
        recorder.uncertain = joint_problem(formulation, at_start, coordinates)
        problem = recorder.uncertain.joint
    refusal, solvers = partial(_refusal, problem, settings), dict[str, ScaledSolver]()
    for gateway in reversed(gateways):  # a solver is rebuilt from a later one
        solvers[gateway.policy.name] = ScaledSolver(
            gateway,
            problem,
            coordinates,
            recorder.record,
            refusal,
            source=solvers.get(gateway.policy.rebuilt_from or ""),
            is_dispensable=bool(solvers) and strategies.chosen(settings).drops_failing_solvers,
        )
    ordered = [solvers[gateway.policy.name] for gateway in gateways]
    for gateway, solver in zip(gateways, ordered, strict=True):
        if start := starts.get(gateway):
            solver.adopt_start(*start)
    inherited = (solver.inherit() for solver in ordered)
    for evaluation in heapq.merge(*inherited, key=lambda each: each.record.id):
        recorder.record(evaluation)
    return problem, ordered


def joint_problem(
    formulation: Formulation, start_outputs: Mapping[str, Vector], coordinates: Coordinates
) -> UncertainProblem:
    """The coordinates are those of a joint space of design and uncertain inputs."""
    joint = formulation.bind_joint(start_outputs, coordinates.space)
    return UncertainProblem(formulation, joint, start_outputs, coordinates.exactly)


def _refusal(problem: ScaledProblem, settings: MethodSettings, design: Vector) -> str | None:
    """Say why no solver may be given a design, if so."""
    if np.array_equal(design, problem.space.start_design):
        return None
    if not problem.space.admits(design):
        return "it was not run, since a variable has none of its allowed values"
    is_held = problem.is_known.any() and strategies.chosen(settings).holds_known_constraints
    broken = problem.broken_constraint(design) if is_held else None
    return broken and f'it was not run, since it breaks "{broken}"'

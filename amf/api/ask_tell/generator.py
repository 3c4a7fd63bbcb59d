"""`amf.Generator`: the search behind the `gest-api` standard, which workflow tools drive."""

import keyword
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from amf.api.ask_tell.optimizer import Optimizer
from amf.api.ask_tell.state import AnsweredAlready, Run
from amf.errors import InputError, MissingExtra

try:
    import gest_api
    from gest_api import vocs as standard
except ImportError:
    raise MissingExtra(
        "amf.Generator needs gest-api: pip install '.[gest]' in AMF's source folder"
    ) from None

_ID, _OPTIMAS_STATUS, _XOPT_ERROR = "_id", "_status", "xopt_error"
_OF_THE_VOCS = ("bounds", "integrality", "variables", "objective", "subject_to", "jac", "low_jac")


class Generator(gest_api.Generator):  # type: ignore[misc]
    """`Optimizer` as a generator of the gest-api standard, for libEnsemble, optimas and Xopt.

    If a client asks for more points than the search needs, the rest are space-filling designs for
    the solver of lowest fidelity. The search reads their answers when it ends, and goes on if one
    of them is better.

    Parameters
    ----------
    vocs : gest_api.vocs.VOCS
        Scalar variables, continuous or discrete; one to three objectives; and any constraints.
        A variable starts at its ``default_value``, or else in the middle.
    fidelity : str, optional
        The discrete variable that tells the client which solver to run.
    solvers : list, optional
        That variable's values, the cheapest first. By default, numbers in rising order.
    **keywords
        Those of `Optimizer` that `vocs` leaves open, such as `workers`, `options` and `out`.

    Examples
    --------
    >>> import amf
    >>> from gest_api.vocs import VOCS
    >>> vocs = VOCS(variables={"a": [-5, 5], "level": {0, 1}}, objectives={"f": "MINIMIZE"})
    >>> generator = amf.Generator(vocs, fidelity="level")
    >>> while points := generator.suggest():
    ...     for point in points:
    ...         point["f"] = (point["a"] - (2 if point["level"] else 2.3)) ** 2
    ...     generator.ingest(points)
    >>> generator.result().x.round(2)
    array([2.])
    """

    returns_id = True

    def __init__(
        self,
        vocs: Any,
        *,
        fidelity: str | None = None,
        solvers: Sequence[Any] | None = None,
        **keywords: Any,
    ) -> None:
        self.vocs, self._fidelity = vocs, fidelity
        self._variables = {name: each for name, each in vocs.variables.items() if name != fidelity}
        super().__init__(vocs)
        if taken := [key for key in _OF_THE_VOCS if key in keywords]:
            raise InputError(f"a generator takes no {taken[0]}: the VOCS describes the problem")
        self._levels = _levels(vocs, fidelity, solvers)
        names = dict.fromkeys([*vocs.objectives, *vocs.constraints])
        self._outputs = {name: _plain_name(name, k) for k, name in enumerate(names)}
        self._keywords = {"solvers": list(self._levels), **self._problem(), **keywords}
        self._search: Optimizer | None = None
        self._flying: dict[int, Run] = {}
        self._fillers: set[int] = set()
        self._held: list[tuple[Run, Any]] = []  # the fillers' answers
        self._told: list[tuple[Run, Any]] = []  # in the place of a folder
        self._count = 0
        self._is_finalized = False
        trial = {key: value for key, value in self._keywords.items() if key != "out"}
        Optimizer(**trial).close()  # so that a mistake shows at once

    def _validate_vocs(self, vocs: Any) -> None:
        for name, variable in self._variables.items():
            is_vector = isinstance(variable.dtype, tuple)
            are_numbers = all(isinstance(each, Real) for each in getattr(variable, "values", ()))
            if is_vector or not are_numbers or isinstance(variable, standard.ContextualVariable):
                raise InputError(f"the variable {name} must be one number that the search may set")
        if not vocs.objectives or any(
            isinstance(each, standard.ExploreObjective) for each in vocs.objectives.values()
        ):
            raise InputError("the VOCS needs objectives, each to MINIMIZE or to MAXIMIZE")

    def _problem(self) -> dict[str, Any]:
        variables, outputs = self._variables.values(), self._outputs
        objectives = [
            "-" * isinstance(objective, standard.MaximizeObjective) + outputs[name]
            for name, objective in self.vocs.objectives.items()
        ]
        return {
            "x0": [
                _at(each, 0.5) if each.default_value is None else each.default_value
                for each in variables
            ],
            "bounds": [getattr(each, "domain", (None, None)) for each in variables],
            "integrality": [_is_whole(each) and hasattr(each, "domain") for each in variables],
            "variables": [
                {"values": sorted(each.values)} if hasattr(each, "values") else None
                for each in variables
            ],
            "objective": objectives if len(objectives) > 1 else objectives[0],
            "subject_to": [
                _comparison(outputs[name], each) for name, each in self.vocs.constraints.items()
            ],
        }

    @property
    def _optimizer(self) -> Optimizer:
        """It begins at first use: a client may copy the generator to another process till then."""
        self._search = self._search or Optimizer(**self._keywords)
        return self._search

    @property
    def done(self) -> bool:
        """Whether the search has ended."""
        self._catch_up()
        return self._optimizer.done

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Return that many new points or, without a number, those that the search needs now."""
        self._go_on()
        if self.done and num_points and not (result := self._optimizer.result()).success:
            raise InputError(f"there are no more points to suggest: {result.message}")
        flying = set(self._flying.values())
        runs = [run for run in self._optimizer.ask() if run not in flying][:num_points]
        points = list(map(self._point, runs))
        while len(points) < (num_points or 0):
            self._fillers.add(self._count)
            points.append(self._point(self._filler()))
        return points

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Take evaluated points, in any order. Those without an ``_id`` are runs of your own."""
        for point in results:
            number, answer = self._number(point), self._answer(point)
            run = self._run(point) if number is None else self._flying[number]
            self._go_on()
            if number in self._fillers:
                self._held.append((run, answer))
            else:
                self._offer(run, answer)
            if number is not None:
                del self._flying[number]

    def add_data(self, data: Any) -> None:
        """`ingest` the rows of a pandas frame. Xopt calls this with the `data` that it is given."""
        self.ingest(data.to_dict(orient="records"))

    def _number(self, point: Mapping[str, Any]) -> int | None:
        """Return the `_id` of the suggestion that a point answers, if it answers one."""
        number = point.get(_ID)
        if number is None or number != number:  # a table has NaN for a blank
            return None
        run = self._flying.get(number)
        if _XOPT_ERROR in point:
            # Xopt's table keeps the ids that an earlier generator gave, which also began at 0.
            own = self._run(point)
            if not (run and own.solver == run.solver and np.allclose(own.x, run.x, 1e-6, 0)):
                return None
        if not run:
            raise InputError(f"no point with the _id {number} waits for an answer")
        return int(number)

    def _answer(self, point: Mapping[str, Any]) -> dict[str, Any] | None:
        """A trial that optimas or Xopt marks as failed has no outputs, or none to be believed."""
        status = point.get(_OPTIMAS_STATUS)
        if getattr(status, "name", status) == "FAILED" or point.get(_XOPT_ERROR) == 1:
            return None
        if missing := [name for name in self._outputs if name not in point]:
            advice = "give NaN if its run failed"
            if status is not None and missing[0] in self.vocs.constraints:
                advice = "optimas passes a constraint on only if it is among the observables too"
            raise InputError(f"a point has no '{missing[0]}'; {advice}")
        return {plain: point[name] for name, plain in self._outputs.items()}

    def result(self) -> Any:
        """Return what `Optimizer.result` does. An objective to maximise has its sign changed."""
        self._catch_up()
        return self._optimizer.result()

    def finalize(self) -> None:
        """End the search, with every answer in its ledger. `suggest` or `ingest` resumes it."""
        self._tell_held()
        self._is_finalized = True
        self._optimizer.close()

    def _go_on(self) -> None:
        """Xopt finalizes at the end of each of its runs, and may run again."""
        if self._is_finalized:
            told, self._told, self._search, self._is_finalized = self._told, [], None, False
            for run, answer in told:
                self._offer(run, answer)

    def _catch_up(self) -> None:
        """Told any sooner, the fillers would make the search begin again and again."""
        if self._optimizer.done:
            self._tell_held()

    def _tell_held(self) -> None:
        while self._held:
            self._offer(*self._held[0])
            del self._held[0]

    def _offer(self, run: Run, answer: Any) -> None:
        """A client's own design may well be one that has been run."""
        with suppress(AnsweredAlready):
            self._optimizer.tell(run, answer)
            if self._keywords.get("out") is None:
                self._told.append((run, answer))

    def _point(self, run: Run) -> dict[str, Any]:
        point = {
            name: int(entry) if _is_whole(variable) else entry
            for (name, variable), entry in zip(self._variables.items(), run.x.tolist(), strict=True)
        }
        point |= {self._fidelity: self._levels[run.solver]} if self._fidelity else {}
        point |= {name: constant.value for name, constant in self.vocs.constants.items()}
        self._flying[self._count] = run
        self._count += 1
        return point | {_ID: self._count - 1}

    def _run(self, point: Mapping[str, Any]) -> Run:
        if missing := [name for name in self.vocs.variables if name not in point]:
            raise InputError(f"a point has no value of the variable '{missing[0]}'")
        level = point[self._fidelity] if self._fidelity else None
        for solver, value in self._levels.items():
            if value == level:
                return Run(solver, [point[name] for name in self._variables])
        raise InputError(f"a point's {self._fidelity} is {level!r}, which is none of its values")

    def _filler(self) -> Run:
        from scipy.stats.qmc import Halton  # slow to import

        shares = Halton(len(self._variables), seed=0).fast_forward(len(self._fillers)).random()[0]
        return Run(next(iter(self._levels)), list(map(_at, self._variables.values(), shares)))


def _levels(vocs: Any, fidelity: str | None, solvers: Sequence[Any] | None) -> dict[str, Any]:
    """Return each solver's name, cheapest first, and the value of `fidelity` that stands for it."""
    if fidelity is None and solvers is None:
        return {"high": None}
    values = getattr(vocs.variables.get(fidelity), "values", None)
    if values is None:
        raise InputError("fidelity must name a discrete variable of the VOCS")
    if solvers is None and all(isinstance(value, Real) for value in values):
        solvers = sorted(values)
    if solvers is None or len(solvers) != len(values) or set(solvers) != values:
        raise InputError(f"solvers must list the values of {fidelity}, the cheapest first")
    return {value if isinstance(value, str) else f"level{value}": value for value in solvers}


def _is_whole(variable: Any) -> bool:
    if hasattr(variable, "values"):
        return all(isinstance(value, int | np.integer) for value in variable.values)
    return variable.dtype is not None and np.issubdtype(variable.dtype, np.integer)


def _at(variable: Any, share: float) -> float:
    """Return the value that lies that share of the way through a variable's range."""
    if hasattr(variable, "values"):
        return float(sorted(variable.values)[int(share * len(variable.values))])
    lowest, highest = variable.domain
    if not np.isfinite(variable.domain).all():
        centre = variable.default_value or 0.0
        return float(np.clip(centre + (2 * share - 1) * max(abs(centre), 1), lowest, highest))
    value = lowest + share * (highest - lowest)
    if _is_whole(variable):
        value = np.clip(round(value), np.ceil(lowest), np.floor(highest))
    return float(value)


def _plain_name(name: str, place: int) -> str:
    """A client's names are any text, and an expression's are not."""
    is_taken = name in ("x", "pi", "start") or name.startswith("output_") or keyword.iskeyword(name)
    return name if name.isascii() and name.isidentifier() and not is_taken else f"output_{place}"


def _comparison(name: str, constraint: Any) -> str:
    if isinstance(constraint, standard.BoundsConstraint):
        return f"{constraint.range[0]!r} <= {name} <= {constraint.range[1]!r}"
    sense = "<=" if isinstance(constraint, standard.LessThanConstraint) else ">="
    return f"{name} {sense} {constraint.value!r}"

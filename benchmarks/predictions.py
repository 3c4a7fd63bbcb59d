"""How often a prediction's error covers the true value, by the distance from the best design.

Each problem is searched, and its folder is then asked about seeded designs. A cell has the share
of the objectives and constraint margins that are covered, which should be 95%, and after it the
median error as a share of the true change from the best design.
"""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from hard_problems import HardProblem
from quick import parser_with_quick
from suite import hock_schittkowski, larger

import amf
from amf.arrays import Matrix, Vector
from amf.campaign.commands.sweep_plan import Plan
from amf.campaign.commands.sweeping import run_sweep
from amf.campaign.file.examples import copy_example
from amf.campaign.file.loading import load
from amf.report.history import History

DISTANCES = (0.02, 0.1, 0.3, None)  # in lengths; None is anywhere within one
SMOOTH: tuple[str, ...] = (
    "hs6",
    "hs7",
    "hs14",
    "hs29",
    "hs38",
    "hs39",
    "hs43",
    "hs65",
    "hs71",
    "hs77",
    "hs78",
)
SMOOTH += ("hs110", "beam5", "bowl8", "trig6", "trig15")
ROUGH_TRAITS = ("kink", "plateau", "pass or fail")
NOISY_TRAITS = ("noise", "few digits")


class Trial(NamedTuple):
    group: str
    folder: Path
    designs: Matrix  # as many at each distance
    truth: Matrix  # by design: the objective and the margins; NaN where the solver fails


def check_designs(folder: Path, count: int) -> Matrix:
    history, random, points = History(folder), np.random.default_rng(1), []
    space, lengths = history.space, history.lengths
    best = space.scaled(history.designs[history.best_index])
    lower, upper = np.maximum(space.lower, best - lengths), np.minimum(space.upper, best + lengths)
    for distance in DISTANCES:
        moves = random.normal(size=(count, len(best)))
        moves *= random.uniform(0.5, 1.5, (count, 1)) / np.linalg.norm(moves, axis=1)[:, None]
        anywhere = random.uniform(lower, upper, moves.shape)
        points += [*(best + distance * moves * lengths if distance else anywhere)]
    return np.array([space.design(x) for x in points])


def searched(
    group: str, folder: Path, arguments: dict[str, Any], rows: Callable[[Any], Any], **more: Any
) -> Trial:
    """`rows` turns the solver's answer into the objective and the margins."""
    amf.minimize(**arguments, out=folder, **more)
    designs = check_designs(folder, 20)
    answers = [arguments["fun"](x) for x in designs]
    known = {k: np.hstack([rows(answer)]) for k, answer in enumerate(answers) if answer}
    failed = np.nan * next(iter(known.values()))
    return Trial(
        group, folder, designs, np.array([known.get(k, failed) for k in range(len(answers))])
    )


def smooth(out: Path, names: tuple[str, ...]) -> Iterator[Trial]:
    problems = [each for each in (*hock_schittkowski(), *larger()) if each.name in names]
    for k, problem in enumerate(problems):
        size = len(problem.start)
        variants: dict[str, tuple[bool, dict[str, Any]]] = {
            "Smooth": (False, {"options": {"runs": 50}}),
            "With only n + 4 runs": (False, {"options": {"runs": size + 4}}),
            "With gradients": (True, {"options": {"runs": 12}}),
            "After finite differences": (False, {"options": {"runs": 150}, "method": "direct"}),
        }
        for j, (group, (gradients, more)) in enumerate(variants.items()):
            arguments = problem.arguments(gradients=gradients, low=j < 3 and bool((j + k) % 2))
            folder = out / f"{problem.name}-{j}"
            yield searched(group, folder, arguments, lambda answer: [*answer.values()], **more)


def hard(out: Path, seeds: range) -> Iterator[Trial]:
    for seed in seeds:
        problem = HardProblem(seed)
        arguments, group = problem.arguments(), "Odd units, decades, failures"
        if problem.trait in ROUGH_TRAITS + NOISY_TRAITS:
            group = (
                "Noise or few digits" if problem.trait in NOISY_TRAITS else "Kinks, jumps, plateaus"
            )
        limits = [text.split(" <= ") for text in arguments["subject_to"]]

        def rows(answer: dict[str, float], limits: Any = limits) -> list[float]:
            return [answer["f"], *(float(limit) - answer[name] for name, limit in limits)]

        yield searched(group, out / f"hard-{seed}", arguments, rows, options={"runs": 40})


def fits(out: Path, seeds: range) -> Iterator[Trial]:
    """A damped wave on a slope is fitted to 40 points, and the objective is the chi-square."""
    times = np.linspace(0, 4, 40)

    def wave(x: Vector) -> Vector:
        return np.asarray(x[0] * np.exp(-x[1] * times) * np.cos(x[2] * times) + x[3] * times)

    for seed in seeds:
        random = np.random.default_rng(seed)
        exact = random.uniform([1, 0.3, 1.5, 0], [2, 1, 2.5, 0.3])
        measured = wave(exact) + 0.02 * random.normal(size=len(times))

        def misses(x: Vector, measured: Vector = measured) -> dict[str, Vector]:
            return {"r": (wave(x) - measured) / 0.02}

        arguments = {
            "fun": misses,
            "low": (lambda x: misses(1.03 * x + 0.02)) if seed % 2 else None,
            "x0": [1.5, 0.6, 2.0, 0.1],
            "bounds": [(0.5, 3), (0.1, 2), (1, 3), (-0.5, 0.5)],
            "objective": "sum(r**2)",
        }
        folder, group = out / f"fit-{seed}", "A chi-square of a vector"
        yield searched(group, folder, arguments, lambda a: a["r"] @ a["r"], options={"runs": 30})


def airfoil(out: Path) -> Trial:
    """The example, on coarse meshes. The checks are run in a folder of their own."""
    overrides = {"solvers.rans.parameters.mesh": "coarse"}
    file = out / "airfoil/campaign.toml"
    file = file if file.exists() else copy_example("airfoil", file.parent)
    amf.run(file, overrides=overrides, out=out / "airfoil/search")
    designs, campaign = check_designs(out / "airfoil/search", 10), load(file, overrides)
    plan = Plan(list(range(designs.shape[1])), designs, is_grid=False)
    run_sweep(campaign, plan, [], out / "airfoil/checks")
    runs = amf.load(out / "airfoil/checks").runs
    made = np.column_stack([runs[label] for label in campaign.formulation.space.labels()])
    order = [np.abs(made - design).sum(axis=1).argmin() for design in designs]
    start = History(out / "airfoil/search").start
    assert start
    truth = np.column_stack([runs["cd"], runs["cl"] - start.answer.outputs["cl"]])[order]
    return Trial("Transonic airfoil, RANS", out / "airfoil/search", designs, truth)


def scores(trial: Trial) -> tuple[Matrix, Matrix]:
    """Return the misses and the true changes, in errors, by distance."""
    study, history = amf.load(trial.folder), History(trial.folder)
    labels = history.campaign["labels"]
    answer = study.predict(dict(zip(labels, trial.designs.T, strict=True)))
    estimates = [answer["objective"], *(each["margin"] for each in answer["constraints"])]
    value, error = (
        np.column_stack([each[key] for each in estimates]) for key in ("value", "error")
    )
    # A check may fall on a stored run, at a corner of the bounds.
    error = np.where(error > 0, error, np.nan)
    changes = np.abs(trial.truth - history.values[history.best_index])
    by_distance = len(DISTANCES), -1
    return (np.abs(value - trial.truth) / error).reshape(by_distance), (changes / error).reshape(
        by_distance
    )


def cells(scored: list[tuple[Matrix, Matrix]]) -> list[str]:
    """Each problem counts alike, however many constraints it has."""
    texts = []
    for k in range(len(DISTANCES)):
        kept = [(a[k][~np.isnan(a[k])], b[k][~np.isnan(a[k])]) for a, b in scored]
        covered = np.mean([np.mean(misses <= 1) for misses, _ in kept if len(misses)])
        changes = np.median([np.median(changes) for _, changes in kept if len(changes)])
        texts.append(f"{covered:.0%}, {1 / changes:.2g}")
    return texts


def trials(out: Path, *, is_quick: bool) -> Iterator[Trial]:
    if is_quick:
        yield from (*smooth(out, SMOOTH[:1]), *fits(out, range(1)))
    else:
        yield from (
            *smooth(out, SMOOTH),
            *hard(out, range(50)),
            *fits(out, range(10)),
            airfoil(out),
        )


def show(found: list[Trial]) -> None:
    groups: dict[str, list[tuple[Matrix, Matrix]]] = {}
    for trial in found:
        groups.setdefault(trial.group, []).append(scores(trial))
    groups["All"] = [each for group in groups.values() for each in group]
    heads = [f"At {distance:g}" if distance else "Anywhere" for distance in DISTANCES]
    print(f"| Problems | Count | {' | '.join(heads)} |\n|---|--:|{'--:|' * len(heads)}")
    for group, scored in groups.items():
        print(f"| {group} | {len(scored)} | {' | '.join(cells(scored))} |")


def main() -> None:
    is_quick = parser_with_quick(__doc__).parse_args().quick
    with tempfile.TemporaryDirectory() as out:
        show(list(trials(Path(out), is_quick=is_quick)))


if __name__ == "__main__":
    main()

"""What a reader of a design's statistics must be told."""

from typing import Any

from amf.problem.statistics import LEAST_CHANCE

LOOSE_CHANCE, LOOSE_SPREAD = 0.5, 0.1  # errors, as shares of their values
_SMALL = 0.1


def undefined(term: str, share: float) -> str:
    return f"{term} uses the trials where it is defined; {100 * share:.2g}% leave it undefined."


def remarks(found: dict[str, Any], truth: str) -> list[str]:
    """`found` is a summary, with the truth's failed runs."""
    said = []
    if count := len(found["failed_runs"]):
        share, runs = found["unsolved"], f"{count} runs" if count > 1 else "One run"
        said.append(
            f"{runs} of '{truth}' failed. It may fail in {share['value']:.2g} \N{PLUS-MINUS SIGN} "
            f"{share['error']:.2g} of all trials. Each chance of failure includes those, and the "
            "means and spreads extend the model over them. --retry-failed tries such runs again."
        )
    for each in found["constraints"]:
        text, (value, error) = each["constraint"], each["failure"].values()
        if value is None:
            said.append(
                f'"{text}" is not decided by a single trial, so it has no chance of failure.'
            )
        elif error > LOOSE_CHANCE * value:
            most = min(max(value + error, LEAST_CHANCE), 1)
            why = "too small for these runs to settle" if most < _SMALL else "not settled"
            said.append(f'The chance that "{text}" fails is {why}. It is less than {most:.2g}.')
    said += [
        undefined(name, output["undefined"])
        for name, output in found["outputs"].items()
        if "undefined" in output
    ]
    loose = [
        name
        for name, output in found["outputs"].items()
        if "histogram" in output and output["std"]["error"] > LOOSE_SPREAD * output["std"]["value"]
    ]
    if loose:
        said.append(
            f"The spread of {', '.join(loose)} is known only roughly, and so are the Sobol "
            "indices. The same command adds more runs."
        )
    return said

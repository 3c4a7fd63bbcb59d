"""`fail_if` and `require`: text by which a run shows that it has failed, or that it is whole."""

from itertools import islice
from pathlib import Path

from amf.errors import RunError
from amf.evaluation.external.commands import is_file
from amf.evaluation.external.outputs import STREAMS, compile_pattern
from amf.evaluation.external.specification import Sign, SolverTable
from amf.evaluation.external.stale_outputs import StaleOutputs
from amf.evaluation.external.wildcards import matching
from amf.evaluation.processes.job import STDERR, STDOUT
from amf.evaluation.streams import matches_in


class Signs:
    def __init__(self, table: SolverTable, stale_outputs: StaleOutputs) -> None:
        self._bad, self._good = _listed(table.fail_if), _listed(table.require)
        self._stale_outputs = stale_outputs
        self.files = {name for _, names in (*self._bad, *self._good) for name in names}

    def check(self, folder: Path, laid_out: float) -> None:
        """`laid_out` is the date of the empty folder."""
        for regex, patterns in self._bad:
            for name in _files(folder, patterns):
                if (found := self._first(regex, folder, name, laid_out)) is not None:
                    raise RunError(f"fail_if found {found[:200]!r} in {name}")
        for regex, patterns in self._good:
            names = _files(folder, patterns) or patterns
            if not any(is_file(folder / name) for name in names):
                raise RunError(f"require looks for {regex!r} in {names[0]}: there is no such file")
            if all(self._first(regex, folder, name, laid_out) is None for name in names):
                where = " or ".join(names)
                raise RunError(f"require found no {regex!r} in what the run wrote to {where}")

    def _first(self, regex: str, folder: Path, name: str, laid_out: float) -> str | None:
        """Return the first match that is this run's own work."""
        if not is_file(folder / name) or self._stale_outputs.is_old(folder, name, laid_out):
            return None
        pattern, head = compile_pattern(regex), self._stale_outputs.copied_head(folder, name)
        inherited = sum(1 for _ in matches_in(head, pattern)) if head else 0
        match = next(islice(matches_in(folder / name, pattern), inherited, None), None)
        return match[0] if match else None


def _files(folder: Path, patterns: list[str]) -> list[str]:
    return [name for pattern in patterns for name in matching(folder, pattern)]


def _listed(written: str | Sign | list[str | Sign] | None) -> list[tuple[str, list[str]]]:
    """Return each regular expression, with the files in which it is sought."""
    signs = written if isinstance(written, list) else [written] if written else []
    return [
        (sign, [STDOUT, STDERR])
        if isinstance(sign, str)
        else (sign.regex, [STREAMS.get(sign.file, sign.file)])
        for sign in signs
    ]

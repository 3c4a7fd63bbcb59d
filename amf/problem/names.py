"""Hold the names in an expression against what a problem knows and a solver gives."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from amf.errors import InputError, closest, suggestion
from amf.problem.cases import Case
from amf.problem.parsing import DOT_RULE, START


class MissingOutput(InputError):
    """A name that is like no other: more likely the solver's fault than a slip of the pen."""


@dataclass(frozen=True)
class Names:
    known: Collection[str]  # the variables and the constants, also at the start
    variables: Collection[str]
    cases: Sequence[Case]

    def check_case(self, name: str) -> None:
        """An output belongs to a case if there are cases, and has no dot otherwise."""
        bare, cases = name.removeprefix(START), [case.name for case in self.cases]
        owner = bare.rpartition(".")[0]
        if name in self.known or owner in cases:
            return
        if cases == [""]:
            raise InputError(f"'{name}' {DOT_RULE}, and there are no [cases]")
        if owner:
            raise InputError(f"'{owner}' in '{name}' is not a case. {suggestion(owner, cases)}")
        meant = name.removesuffix(bare) + self.cases[0].qualified(bare)
        raise InputError(
            f"'{bare}' is not a variable or a number that all cases share; "
            f"if it is a case's own, write it as in '{meant}'"
        )

    def check_output(
        self, name: str, solver: str, outputs: Collection[str], used: Collection[str]
    ) -> None:
        """`used` are the outputs that the problem names."""
        bare = name.removeprefix(START)
        if name in self.known and bare in outputs:
            meaning = "variable" if bare in self.variables else "constant"
            raise InputError(
                f"'{bare}' has two meanings: a {meaning}, and an output of solver '{solver}'. "
                "Rename one of them"
            )
        if name not in self.known and bare not in outputs:
            known = [*outputs, *(other for other in self.known if START not in other)]
            choices = set(known) - {"pi", bare}
            raise (InputError if closest(bare, choices - set(used)) else MissingOutput)(
                f"'{bare}' is not an output of solver '{solver}', a variable or a numeric "
                f"parameter. {suggestion(bare, choices)}"
            )

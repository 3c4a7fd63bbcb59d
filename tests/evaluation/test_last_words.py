import random

import pytest

from amf.evaluation.last_words import in_one_line, last_words
from amf.text import last_lines

RULE = "-" * 70
CHATTER = "".join(f"time step continuity errors : sum local = {k}e-9\n" for k in range(200))
FRAMES = "".join(f"#{k}  Foam::solve(int) at ??:?\n" for k in range(150))
MPI = f"""{RULE}
MPI_ABORT was invoked on rank 0 in communicator MPI_COMM_WORLD
with errorcode 1.

NOTE: invoking MPI_ABORT causes Open MPI to kill all MPI processes.
and so on
{RULE}
[node:11441] 1 more process has sent help message help-mpi-api.txt / mpi-abort
srun: error: node: task 0: Exited with exit code 1
"""
FOAM = """
--> FOAM FATAL ERROR:

cannot find file "0/p"

    From function void Foam::read()
    in file read.C at line 548.

FOAM exiting
"""
RANKED = "".join(f"[1] {line}\n" for line in FOAM.split("\n"))
SCHEMES = "--> FOAM FATAL IO ERROR:\nUnknown scheme foo\n\nValid schemes:\n" + "linear\n" * 70
PYTHON = 'Traceback (most recent call last):\n  File "a.py", line 1\n    f()\n'
CASES = {  # stderr, stdout, and the cause
    "foam": (FOAM, CHATTER, 'cannot find file "0/p"'),
    "foam aborting": (FOAM + FRAMES + "Aborted (core dumped)\n", "", "cannot find file"),
    "foam in parallel": (RANKED + MPI, CHATTER, "cannot find file"),
    "foam with a long list": (SCHEMES, "", "Unknown scheme foo"),
    "foam overflowing": ("#1  Foam::sigFpe::sigHandler(int)\n" + FRAMES, CHATTER, "sigFpe"),
    "mpi, with no label": (MPI, CHATTER + "negative density in cell 4\n", "negative density"),
    "python": (PYTHON + "mesh.Tangled: cell 4\n" + MPI, "", "mesh.Tangled: cell 4"),
    "python, for another": (
        PYTHON + "subprocess.CalledProcessError: Command 'mesh' returned 3.\n",
        "ERROR: no such patch\n",
        "no such patch",
    ),
    "gfortran": (
        "Fortran runtime error: End of file\n\nError termination. Backtrace:\n"
        + "#0  0x7f3 in ???\n#1  0x55d in MAIN__\n\tat /src/a.f90:5\n" * 9,
        "",
        "End of file",
    ),
    "gfortran stopping": (
        "Note: The following floating-point exceptions are signalling: IEEE_DENORMAL\nSTOP 2\n",
        "matrix is singular\n",
        "singular",
    ),
    "ifort": (
        "forrtl: severe (24): end-of-file\nImage    PC    Routine\n"
        + "a.out   0000000000402F3B  Unknown\n" * 9,
        "",
        "severe (24)",
    ),
    "java": (
        'Exception in thread "main" x.Oops\n\tat a.B.c(B.java:3)\nCaused by: x.NoLicence: 7\n'
        + "\tat a.B.c(B.java:3)\n" * 9,
        "",
        "NoLicence",
    ),
    "su2": (
        "",
        f'Error in "void Read()":\n{RULE}\nNo mesh.\n------ Error Exit ------\n',
        "No mesh.",
    ),
    "petsc": (
        "[0]PETSC ERROR: Zero pivot\n" + "[0]PETSC ERROR: #1 Solve() at a.c:3\n" * 9,
        "",
        "Zero pivot",
    ),
    "an unknown farewell": ("", "** Error: thin cell\n\n" + "CPU 3 s\n" * 9 + "Ciao\n", "thin"),
}


def recorded(folder, stderr, stdout):
    for name, text in (("err", stderr), ("out", stdout)):
        (folder / name).write_text(text)
    return last_words([folder / "err", folder / "out"])


@pytest.mark.parametrize("case", CASES)
def test_the_cause_is_in_the_last_lines_and_in_the_one_line(tmp_path, case):
    stderr, stdout, cause = CASES[case]
    log = recorded(tmp_path, stderr, stdout)
    assert cause in "\n".join(last_lines(log))
    assert cause in in_one_line(log)
    assert not any(farewell in log for farewell in ("FOAM exiting", "MPI_ABORT", "Backtrace"))


@pytest.mark.parametrize(
    "innocent",
    ["Error = 3e-4", "Error: 1.5e-3", "error estimate 4", "0 errors", "Error: retry\n" + CHATTER],
)
def test_what_is_no_error_or_was_survived_does_not_hide_the_last_line(tmp_path, innocent):
    assert in_one_line(recorded(tmp_path, "", f"{innocent}\n\nmesh inverted\n")) == "mesh inverted"


def test_a_farewell_is_shown_if_there_is_nothing_else(tmp_path):
    assert in_one_line(recorded(tmp_path, "STOP 2\n", "")) == "STOP 2"


def test_any_mixture_of_lines_gives_a_short_log(tmp_path):
    lines = [line for case in CASES.values() for line in {*"".join(case[:2]).split("\n")[:12]}]
    lines, rng = sorted([*lines, "x" * 5000, "\x1b[31m"]), random.Random(0)
    for _ in range(100):
        texts = ["\n".join(rng.choices(lines, k=rng.randrange(12))) for _ in range(2)]
        log = recorded(tmp_path, *texts)
        assert len(log) <= 2000
        assert bool(log) == bool("".join(texts).strip())
        assert "\n" not in in_one_line(log)

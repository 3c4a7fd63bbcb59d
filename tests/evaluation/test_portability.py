import subprocess
import sys

# What Python's manual marks as not available on Windows, taken away once the libraries are in.
AS_ON_WINDOWS = """
import os, signal, sys
import filelock, matplotlib.figure, psutil, scipy.optimize
for name in "fork getpgid getsid getuid killpg sched_getaffinity setsid uname wait4".split():
    vars(os).pop(name, None)
for name in "SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGQUIT pthread_sigmask setitimer".split():
    delattr(signal, name)
sys.modules.update(dict.fromkeys("fcntl grp pty pwd resource termios".split()))

import amf
from amf.evaluation.processes import end_processes

print(round(amf.minimize(lambda x: (x[0] - 1) ** 2, [0.0], bounds=[(-2, 2)]).x[0], 3))
print(end_processes(lambda folder: False))
"""


def test_minimize_needs_nothing_that_only_unix_has():
    assert subprocess.check_output([sys.executable, "-c", AS_ON_WINDOWS]).split() == [b"1.0", b"0"]

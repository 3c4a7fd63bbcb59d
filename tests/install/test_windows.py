import subprocess
import sys

AS_ON_WINDOWS = """
import os, signal, sys
import filelock, jinja2, psutil, pydantic, scipy.optimize, threadpoolctl  # they know their system

for name in "fcntl grp pty pwd resource termios".split():
    sys.modules[name] = None
for name in "SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGQUIT alarm setitimer".split():
    delattr(signal, name)
for name in "fork getpgid getsid getuid killpg O_DIRECTORY sched_getaffinity setsid wait4".split():
    vars(os).pop(name, None)

import amf

for out in (None, "kept"):
    assert abs(amf.minimize(lambda x: (x[0] - 1) ** 2, [0.0], out=out).x[0] - 1) < 1e-3
"""


def test_minimize_needs_nothing_that_windows_lacks():
    subprocess.run([sys.executable, "-c", AS_ON_WINDOWS], check=True)

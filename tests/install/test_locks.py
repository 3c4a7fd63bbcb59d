"""File systems without locks, which older releases of filelock take for a second manager."""

import errno
import os

import pytest

from amf.errors import StorageError


def refuse_locks(monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_file_system_without_flock_serves(project, monkeypatch):
    refuse_locks(monkeypatch, errno.ENOSYS)
    assert project.bowl().run(limits__runs=2).status == "limit"


def test_a_refused_lock_is_not_blamed_on_a_second_manager(project, monkeypatch):
    refuse_locks(monkeypatch, errno.ENOLCK)
    with pytest.raises(StorageError, match=os.strerror(errno.ENOLCK)):
        project.bowl().run()

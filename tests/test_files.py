import os
import stat

import pytest

from jaxlife._files import write_atomically

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")
as_root = pytest.mark.skipif(
    os.name != "posix" or os.geteuid() != 0, reason="only root can give a file away"
)


@pytest.fixture
def file(tmp_path):
    umask = os.umask(0o022)
    write_atomically(tmp_path / "fit.json", b"old")
    yield tmp_path / "fit.json"
    os.umask(umask)


def mode(file):
    return stat.S_IMODE(file.stat().st_mode)


def test_a_new_file_follows_the_umask(file):
    assert mode(file) == 0o644


@pytest.mark.parametrize("old", [0o600, 0o640, 0o664, 0o400], ids=oct)
def test_a_replaced_file_keeps_its_mode_and_is_dated_now(file, old):
    file.chmod(old)
    os.utime(file, (0, 0))
    (link := file.with_name("link")).symlink_to(file)
    write_atomically(link, b"new")
    assert (mode(file), file.read_bytes()) == (old, b"new")
    assert file.stat().st_mtime > 0


@as_root
def test_a_replaced_file_keeps_its_owner_and_group(file):
    os.chown(file, 12345, 23456)
    write_atomically(file, b"new")
    assert (file.stat().st_uid, file.stat().st_gid) == (12345, 23456)


@as_root
def test_the_rights_of_a_group_do_not_pass_to_another(file, monkeypatch):
    def refuse(*_):
        raise PermissionError

    os.chown(file, -1, 23456)
    file.chmod(0o640)
    monkeypatch.setattr(os, "chown", refuse)
    write_atomically(file, b"new")
    assert mode(file) == 0o600

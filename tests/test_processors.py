import pytest

from jaxlife.runtime import parallel, processors

VERSION_1 = {"cpu/cpu.cfs_quota_us": "200000\n", "cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/", {"cpu.max": "max 100000\n"}, None),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "800000 100000"}, 3),
        ("5:memory:/\n4:cpu,cpuacct:/only/on/the/host", VERSION_1, 2),
        ("4:cpu:/", VERSION_1 | {"cpu/cpu.cfs_quota_us": "-1\n"}, None),
        ("4:cpuset:/", VERSION_1, None),
        ("", {}, None),
    ],
)
def test_a_containers_quota_is_read(tmp_path, groups, files, expected):
    tree = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (tree | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert processors.quota(tmp_path) == expected


@pytest.mark.parametrize(("quota", "expected"), [(3, 3), (100, 64), (None, 64)])
def test_the_cores_are_the_fewer_of_the_quota_and_the_affinity(monkeypatch, quota, expected):
    monkeypatch.setattr(processors, "schedulable", lambda: 64)
    monkeypatch.setattr(processors, "quota", lambda: quota)
    assert parallel.cores() == expected

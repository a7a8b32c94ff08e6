"""Names, arguments, flags and keys may be added, but none is removed, renamed or moved."""

import pytest

import jaxlife as jl
from tests.release import interface, recorded
from tests.release.interface import OPTIONAL, REQUIRED

NAMES, MEMBERS, LAYERS = map(recorded.read, ("names", "members", "layers"))
LAYOUTS, FLAGS, KEYS = map(recorded.read, ("layouts", "flags", "json_keys"))


def breaks(released, current):
    """The ways in which a call that suited the released arguments may now fail or differ."""
    found, now = [], {name: (at, *rest) for at, (name, *rest) in enumerate(current)}
    for position, (name, kind, default) in enumerate(released):
        if name not in now:
            found.append(f"{name} is gone")
            continue
        new_position, new_kind, new_default = now.pop(name)
        if new_kind != kind:
            found.append(f"{name} is now {new_kind}")
        if "POSITIONAL" in kind and new_position != position:
            found.append(f"{name} has moved")
        if default not in (REQUIRED, new_default):
            found.append(f"{name} is now {new_default}, not {default}")
    return found + [f"{name} is new and required" for name in now if now[name][2] == REQUIRED]


def assert_members(instance, released):
    for name, expected in released.items():
        if name in interface.PROTOCOLS:
            assert hasattr(type(instance), name), name
        elif expected is None:
            assert interface.member(instance, name) is None, f"{name} has become a method"
        else:
            assert breaks(expected, interface.member(instance, name)) == [], name


@pytest.fixture(scope="module")
def instances():
    return interface.instances()


@pytest.mark.parametrize(
    ("changed", "allowed"),
    [
        (lambda a, b=1, new=0, *, newer=0, c=2, search="broad": 0, True),
        (lambda a, new=0, b=1, *, c=2, search="local": 0, False),
        (lambda a, b=1, *, new, c=2, search="local": 0, False),
        (lambda x, b=1, *, c=2, search="local": 0, False),
        (lambda a, *, b=1, c=2, search="local": 0, False),
        (lambda a, b=1, *, c=3, search="local": 0, False),
        (lambda a, b=1, *, c=2, search: 0, False),
        (lambda a, b=1, *, search="local": 0, False),
    ],
)
def test_only_additions_are_allowed(changed, allowed):
    released = interface.arguments(lambda a, b=1, *, c=2, search="local": 0)
    assert released[-1][2] == OPTIONAL
    assert (breaks(released, interface.arguments(changed)) == []) == allowed


def test_names_and_their_arguments():
    current = interface.public_names()
    assert set(NAMES) - set(current) == set()
    broken = {name: breaks(old, current[name]) for name, old in NAMES.items() if old is not None}
    assert {name: ways for name, ways in broken.items() if ways} == {}
    assert isinstance(jl.__version__, str)


@pytest.mark.parametrize("name", MEMBERS)
def test_methods_and_attributes(name, instances):
    assert_members(instances[name], MEMBERS[name])
    if name in NAMES:
        assert isinstance(instances[name], getattr(jl, name))


def test_every_layer_is_a_whole_distribution():
    current = interface.distributions()
    for name, own in LAYERS.items():
        assert isinstance(current[name], jl.Distribution)
        assert_members(current[name], MEMBERS["Distribution"] | own)


@pytest.mark.parametrize("name", LAYOUTS)
def test_tuples_unpack_and_tables_keep_their_columns(name, instances):
    instance, released = instances[name], LAYOUTS[name]
    if fields := released.get("unpacks"):
        for value, field in zip(instance, fields, strict=True):
            assert value is getattr(instance, field)
    if columns := released.get("columns"):
        assert [each for each in instance.to_frame().columns if each in columns] == columns
    if keys := released.get("rows"):
        assert set(keys) <= set(instance.rows[0])


def test_statuses_and_what_catches_errors():
    for word in ("converged", "boundary", "unbounded", "not_identified", "failed", "invalid"):
        assert jl.Status[word.upper()] == word
    assert issubclass(jl.DataError, ValueError)
    assert issubclass(jl.FitWarning, UserWarning)


def test_the_catalogue():
    released, current = recorded.read("catalogue"), interface.catalogue()
    assert {name: current.get(name) for name in released} == released


def test_the_bundled_data():
    for name, digest in recorded.read("datasets").items():
        assert name in jl.datasets.names()
        assert recorded.digest(jl.datasets.load(name).time) == pytest.approx(digest, rel=1e-12)


@pytest.mark.parametrize("command", interface.COMMANDS)
def test_flags_and_their_choices(command):
    listed = interface.flags(command)
    for line, choices in FLAGS.items():
        name, flag = line.split()
        if name == command:
            assert flag in listed
            assert interface.accepts(command, flag) == (choices is None), flag
            for choice in choices or ():
                assert interface.accepts(command, flag, choice), (flag, choice)


def test_the_version_flag():
    assert interface.command("--version")[:2] == (0, f"jaxlife {jl.__version__}\n")


@pytest.mark.parametrize("line", KEYS)
def test_json_keys_and_the_defaults_that_they_show(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plants.csv").write_text(interface.PLANTS)
    output = interface.command_json(line)
    assert set(KEYS[line]["paths"]) - interface.key_paths(output) == set()
    assert {key: output[key] for key in KEYS[line]["defaults"]} == KEYS[line]["defaults"]

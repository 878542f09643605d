"""Programs written against the release keep working.

Each reference/public_names_COMMIT.json lists what that release added to the public names, by
`support.signatures.describe`. It also lists the module that defined each name.
"""

import importlib
import json
from pathlib import Path

import pytest

import secest_ros
from support.signatures import describe

RELEASED = [
    pytest.param(path, members, id=f'{file.stem[-7:]}-{path}')
    for file in sorted(Path(__file__).parent.glob('reference/public_names_*.json'))
    for path, members in json.loads(file.read_text()).items()
]


def accepts(now, released):
    """Whether every call that suited the released parameters means the same today."""
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(released):
        if name not in today:
            return False
        new_place, new_kind, new_default = today.pop(name)
        positional = kind.startswith('POSITIONAL')
        if positional and (new_place, new_kind) != (place, kind):
            return False
        if default is not None and new_default != default:
            return False
    return all(default is not None or 'VAR' in kind for _, kind, default in today.values())


@pytest.mark.parametrize(('path', 'released_members'), RELEASED)
def test_a_released_name_imports_and_takes_the_same_arguments(path, released_members):
    module_name, _, name = path.rpartition('.')
    module = importlib.import_module(module_name)
    assert name in getattr(module, '__all__', [name])
    members = describe(getattr(module, name))
    for member, released in released_members.items():
        assert member in members, member
        assert accepts(members[member], released), member


def test_every_old_module_path_leads_to_a_module_of_today():
    package = Path(secest_ros.__file__).parent
    for old, homes in json.loads((package / 'moved.json').read_text()).items():
        for target in homes.values():
            home, _, name = target.partition(':')
            path = package.joinpath(*home.split('.'))
            source = path / '__init__.py' if path.is_dir() else path.with_suffix('.py')
            assert source.is_file(), old
            assert name in source.read_text('utf-8'), old


def test_an_old_path_gives_the_same_object_and_an_unknown_one_fails():
    from secest_ros.fusion.doubts import Doubt

    assert Doubt is importlib.import_module('secest_ros.fusion').DataWarning
    with pytest.raises(ImportError):
        importlib.import_module('secest_ros.fusion.never_was')


def test_the_check_tells_a_break_from_an_addition():
    a, b = ['a', 'POSITIONAL_OR_KEYWORD', None], ['b', 'POSITIONAL_OR_KEYWORD', '1']
    assert accepts([a, b], [a])
    assert not any([accepts([b, a], [a]), accepts([a], [a, b]), accepts([b, a], [b])])

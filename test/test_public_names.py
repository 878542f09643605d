"""Programs written against the release keep working.

reference/public_names.json lists what f02d52c exported, by `support.signatures.describe`.
"""

import importlib
import json
from pathlib import Path

import pytest

from support.signatures import describe

RELEASED = json.loads((Path(__file__).parent / 'reference/public_names.json').read_text())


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


@pytest.mark.parametrize('path', RELEASED)
def test_a_released_name_imports_and_takes_the_same_arguments(path):
    module_name, _, name = path.rpartition('.')
    module = importlib.import_module(module_name)
    assert name in getattr(module, '__all__', [name])
    members = describe(getattr(module, name))
    for member, released in RELEASED[path].items():
        assert member in members, member
        assert accepts(members[member], released), member


def test_the_check_tells_a_break_from_an_addition():
    a, b = ['a', 'POSITIONAL_OR_KEYWORD', None], ['b', 'POSITIONAL_OR_KEYWORD', '1']
    assert accepts([a, b], [a])
    assert not any([accepts([b, a], [a]), accepts([a], [a, b]), accepts([b, a], [b])])

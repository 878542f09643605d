"""Every key and every warning has an entry in the manual."""

import ast
import importlib.util
import re
from pathlib import Path

import pytest

import secest_ros

ROOT = Path(__file__).parents[1]
DOCS = ROOT / 'docs'
_SPEC = importlib.util.spec_from_file_location('key_index', ROOT / 'tools/key_index.py')
key_index = importlib.util.module_from_spec(_SPEC)
_SPEC.loader.exec_module(key_index)


def warning_names(source):
    """Yield the name in each call that makes a warning, or None if it is not written out there."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and getattr(node.func, 'id', '') in ('named', 'Notice'):
            name = getattr(node.args[0], 'value', None)
            yield name.replace(' ', '-') if isinstance(name, str) else None


def entries():
    pages = [DOCS / 'checks.md', *DOCS.glob('warnings-*.md')]
    text = ''.join(page.read_text('utf-8') for page in pages)
    return set(re.findall(r'^#{2,4} `?([a-z][a-z\d_-]*)`?$', text, re.MULTILINE))


def test_every_key_has_a_row():
    assert key_index.key_tables(DOCS).count('\n| [`') > 70


def test_a_key_without_a_row_is_noticed():
    with pytest.raises(LookupError, match='wheel_count'):
        key_index.entry(DOCS, 'The rig', 'wheel_count')


def test_every_warning_has_an_entry_under_its_name():
    # That a warning has a name at all is held by the type NamedWarning, which mypy checks.
    names = {
        name: path.name
        for path in Path(secest_ros.__file__).parent.rglob('*.py')
        for name in warning_names(path.read_text('utf-8'))
        if name or path.name != 'warning_log.py'
    }
    known = entries()
    assert len(names) > 20
    assert not {name: file for name, file in names.items() if name not in known}


def test_a_warning_without_an_entry_is_noticed():
    source = "named('new-trouble', text)\nnamed(variable, text)"
    assert set(warning_names(source)) - entries() == {'new-trouble', None}

"""Every function and class without a leading underscore says what its arguments are."""

import ast
import re
from pathlib import Path

import secest_ros

PACKAGE = Path(secest_ros.__file__).parent


def arguments(function):
    names = function.args.posonlyargs + function.args.args + function.args.kwonlyargs
    return [each.arg for each in names if each.arg not in ('self', 'cls') and each.arg[0] != '_']


def undescribed(source):
    """Yield each name that lacks a docstring, or whose docstring lacks an argument."""

    def check(node, names, more=''):
        text = f'{ast.get_docstring(node) or ""} {more}'
        if not text.strip() or not all(re.search(rf'\b{name}\b', text) for name in names):
            yield node.name

    for node in ast.parse(source).body:
        if getattr(node, 'name', '_').startswith('_'):
            continue
        if isinstance(node, ast.FunctionDef):
            yield from check(node, arguments(node))
            continue
        for method in node.body:
            # A method of a subclass may be an override, which its base describes.
            if node.bases or not isinstance(method, ast.FunctionDef):
                continue
            if method.name == '__init__':
                yield from check(node, arguments(method), ast.get_docstring(method) or '')
            elif not method.name.startswith('_'):
                yield from check(method, arguments(method))


def test_every_public_function_and_class_names_its_arguments():
    found = {
        str(path.relative_to(PACKAGE)): names
        for path in PACKAGE.rglob('*.py')
        if (names := list(undescribed(path.read_text('utf-8'))))
    }
    assert not found


def test_the_check_sees_a_missing_argument():
    assert list(undescribed('def move(speed, time):\n    """Go at `speed`."""')) == ['move']
    assert not list(undescribed('def move(speed):\n    """Go at `speed`."""'))

"""How a public name can be called, in a form that a JSON file holds."""

import dataclasses
import enum
import inspect
import typing


def parameters(function):
    """Return [name, kind, default] for each parameter; the default is None if there is none."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    """Return the parameters of a function, or of a class and of each of its public members."""
    # On Python 3.10, tuple[int] passes for a class.
    if not inspect.isclass(thing) or typing.get_origin(thing):
        return {'': parameters(thing)} if inspect.isfunction(thing) else {}
    plain = not issubclass(thing, BaseException | enum.Enum)
    members = {'': parameters(thing)} if plain else {}
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    members |= {field.name: [] for field in fields}
    for owner in reversed(thing.__mro__):
        for name, member in vars(owner).items():
            if owner.__module__.startswith('secest_ros') and not name.startswith('_'):
                members[name] = parameters(member) if inspect.isfunction(member) else []
    return members

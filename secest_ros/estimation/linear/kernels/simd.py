"""Eight numbers that a kernel works on as one.

The compiler's own use of SIMD pays only in loops of hundreds, and ours often have a dozen turns.
Each function here means what its NumPy body says, and is compiled to one vector instruction. So
are + - * / and abs, where a plain number counts for every lane. An array that is read or written
this way needs `padded` room.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.cgutils import ir
from numba.extending import lower_builtin, models, register_model, type_callable

from secest_ros.arrays import Matrix, Vector
from secest_ros.jit import routine

LANES = 8
Lanes = Vector


def padded(count: int) -> int:
    """Return the room that lets lanes start at any of `count` places."""
    return count + LANES


def load(vector: Vector, at: int) -> Lanes:
    """Return the eight entries of `vector` from index `at` on."""
    return vector[at : at + LANES].copy()


def store(vector: Vector, at: int, lanes: Lanes) -> None:
    """Write `lanes` to the eight entries of `vector` from index `at` on."""
    vector[at : at + LANES] = lanes


def spread(value: float) -> Lanes:
    """Return `value` in every lane."""
    return np.full(LANES, value)


def total(lanes: Lanes) -> float:
    """Return the sum of `lanes`."""
    return float(lanes.sum())


def highest(lanes: Lanes) -> float:
    """Return the largest of `lanes`."""
    return float(lanes.max())


def root(lanes: Lanes) -> Lanes:
    """Return the square root of each of `lanes`."""
    return np.sqrt(lanes)


def places(at: int) -> Lanes:
    """Return the eight indices from `at` on, as floats."""
    return np.arange(at, at + LANES, dtype=float)


def if_below(
    first: 'Lanes | float', second: 'Lanes | float', then: 'Lanes | float', other: 'Lanes | float'
) -> Lanes:
    """Return, lane by lane, `then` where `first` is below `second`, and else `other`."""
    return np.where(first < second, then, other) + np.zeros(LANES)


@routine
def weighted_sum(rows: Matrix, weights: Vector, result: Vector) -> None:
    """Fill `result` with the sum of the first `rows` times their `weights`. Both are `padded`."""
    for first in range(0, len(result) - LANES, LANES):
        part = spread(0.0)
        for j in range(len(weights)):
            part += weights[j] * load(rows[j], first)
        store(result, first, part)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType('Lanes')
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_KINDS = {'L': _LanesType, 'n': types.Number, 'x': (_LanesType, types.Number), 'a': types.Array}
_INDICES = ir.VectorType(ir.IntType(32), LANES)


@register_model(_LanesType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _define(
    function: Callable[..., Any], pattern: str, result: Any, emit: Callable[..., Any]
) -> None:
    """Compile calls whose arguments fit `pattern`. `emit` gets the builder, and vectors.

    L stands for lanes, n for a number, x for either, and @ for an array with a place in it, which
    `emit` gets as a pointer.
    """
    kinds = [_KINDS[letter] for letter in pattern.replace('@', 'an')]

    def typed(*given: Any) -> Any:
        return result if all(map(isinstance, given, kinds)) else None

    typers = {
        1: lambda a: typed(a),
        2: lambda a, b: typed(a, b),
        3: lambda a, b, c: typed(a, b, c),
        4: lambda a, b, c, d: typed(a, b, c, d),
    }
    type_callable(function)(lambda _: typers[len(kinds)])

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, given = [], list(zip(signature.args, arguments, strict=True))
        if pattern[0] == '@':
            (array_type, array), (place_type, place), *given = given
            data = context.make_array(array_type)(context, builder, array).data
            place = context.cast(builder, place, place_type, types.intp)
            values.append(builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer()))
        for kind, value in given:
            if kind != _LANES:
                number = context.cast(builder, value, kind, types.float64)
                first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, _INDICES(None))
            values.append(value)
        emitted = emit(builder, *values)
        return context.get_dummy_value() if result == types.none else emitted

    lower_builtin(function, *(types.Any if isinstance(kind, tuple) else kind for kind in kinds))(
        lower
    )


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        callee = cgutils.get_or_insert_function(builder.module, kind, f'llvm.{name}.v{LANES}f64')
        return builder.call(callee, [lanes])

    return emit


def _fold(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        step = LANES
        while step := step // 2:
            turned = _INDICES([lane ^ step for lane in range(LANES)])
            lanes = combine(builder, lanes, builder.shuffle_vector(lanes, lanes, turned))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=('contract',))


def _choose(builder: Any, first: Any, second: Any, then: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered('<', first, second), then, other)


for _name, _operators in {
    'fadd': (operator.add, operator.iadd),
    'fsub': (operator.sub, operator.isub),
    'fmul': (operator.mul, operator.imul),
    'fdiv': (operator.truediv,),
}.items():
    for _operator in _operators:
        for _pattern in ('LL', 'Ln', 'nL'):
            _define(_operator, _pattern, _LANES, _arithmetic(_name))
_define(abs, 'L', _LANES, _intrinsic('fabs'))
_define(root, 'L', _LANES, _intrinsic('sqrt'))
_define(load, '@', _LANES, lambda builder, pointer: builder.load(pointer, align=8))
_define(store, '@L', types.none, lambda builder, at, lanes: builder.store(lanes, at, align=8))
_define(spread, 'n', _LANES, lambda _, lanes: lanes)
_define(places, 'n', _LANES, lambda builder, at: builder.fadd(at, _VECTOR(places(0).tolist())))
_define(total, 'L', types.float64, _fold(_arithmetic('fadd')))
_define(highest, 'L', types.float64, _fold(lambda builder, a, b: _choose(builder, a, b, b, a)))
_define(if_below, 'xxxx', _LANES, _choose)

"""A Numba type over LLVM's vectors, which LLVM lowers to whatever the host CPU has.

Inside a kernel, `load` gives a vector. Vectors take + − * /, `abs` and comparisons, and a
scalar operand is broadcast. A comparison gives a mask, which takes & and |, for `where`.
Indices are not checked and do not wrap around.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector: TypeAlias = Any
_Emit: TypeAlias = Callable[..., Any]
_INT32 = ir.IntType(32)
_CONTRACT = ("contract",)


class VectorType(types.Type):  # type: ignore[misc]
    """`width` lanes of float32, float64 or, for a mask, boolean."""

    def __init__(self, scalar: Any, width: int) -> None:
        self.scalar = scalar
        self.width = width
        super().__init__(f"Vector({scalar}x{width})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        scalar = manager.lookup(vector.scalar).get_value_type()
        super().__init__(manager, vector, ir.VectorType(scalar, vector.width))


def _element_type(array: Any) -> VectorType:
    lanes = array.dtype.typeof("lanes")
    return VectorType(lanes.dtype, lanes.shape[0])


def _address(context: Any, builder: Any, kinds: Any, values: Any, vector: VectorType) -> Any:
    """Point at array[index], given the types and values of (array, index, ...)."""
    data = context.make_array(kinds[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], kinds[1], types.intp)
    pointer = builder.gep(data, [index], inbounds=True)
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: VectorType) -> Any:
    if isinstance(kind, VectorType):
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.scalar)
    first = builder.insert_element(blank, scalar, _INT32(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_INT32, vector.width)(None))


def _common_type(*kinds: Any) -> VectorType | None:
    """The one vector type among operands that are otherwise scalars."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
    vector = vectors.pop() if len(vectors) == 1 else None
    return vector if isinstance(vector, VectorType) else None


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    vector = _common_type(*kinds)
    assert vector is not None
    pairs = zip(values, kinds, strict=True)
    return [_broadcast(context, builder, value, kind, vector) for value, kind in pairs]


def _llvm(name: str) -> _Emit:
    """Emit a call of a lane-wise LLVM intrinsic."""

    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, f"{name}.{suffix}")
        return builder.call(function, values)

    return emit


def _define(function: Any, arity: int, emit: _Emit, gives_mask: bool = False) -> None:
    """Teach Numba a lane-wise function of one or two operands."""

    def result(*kinds: Any) -> VectorType | None:
        vector = _common_type(*kinds)
        return VectorType(types.boolean, vector.width) if vector and gives_mask else vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature.args, values))

    if arity == 1:
        type_callable(function)(lambda _: lambda a: result(a))
        lower_builtin(function, VectorType)(lower)
        return
    type_callable(function)(lambda _: lambda a, b: result(a, b))
    for kinds in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *kinds)(lower)


def _kernel_only(name: str, arity: int, emit: _Emit) -> Callable[..., Vector]:
    def function(*operands: Vector) -> Vector:
        raise TypeError(f"{name} works only inside a kernel")

    function.__name__ = function.__qualname__ = name
    _define(function, arity, emit)
    return function


def _arithmetic(instruction: str, **options: Any) -> _Emit:
    return lambda builder, *values: getattr(builder, instruction)(*values, **options)


def _comparison(symbol: str) -> _Emit:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _extreme(symbol: str) -> _Emit:
    # This form is one instruction on x86. It gives b if either is NaN.
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in "", "i":
        _define(getattr(operator, _prefix + _name), 2, _arithmetic(_instruction, flags=_CONTRACT))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, _comparison(_symbol), gives_mask=True)
_define(operator.and_, 2, _arithmetic("and_"))
_define(operator.or_, 2, _arithmetic("or_"))
_define(operator.neg, 1, _arithmetic("fneg"))
_define(abs, 1, _llvm("llvm.fabs"))

minimum = _kernel_only("minimum", 2, _extreme("<"))
maximum = _kernel_only("maximum", 2, _extreme(">"))
copysign = _kernel_only("copysign", 2, _llvm("llvm.copysign"))
sqrt = _kernel_only("sqrt", 1, _llvm("llvm.sqrt"))
floor = _kernel_only("floor", 1, _llvm("llvm.floor"))


def _load(_: Any, array: Any, index: Any) -> Any:
    """load(array, i): element i of a lane array."""
    vector = _element_type(array)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values, vector), align=4)

    return vector(array, index), lower


def _window(_: Any, array: Any, index: Any, like: Any) -> Any:
    """window(array, i, like): array[i : i + width] of a flat array, at the lane array's width."""
    vector = VectorType(array.dtype, _element_type(like).width)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values, vector), align=4)

    return vector(array, index, like), lower


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """store(array, i, value): set element i of a lane array to a vector or a scalar."""
    vector = _element_type(array)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        stored = _broadcast(context, builder, values[2], signature.args[2], vector)
        builder.store(stored, _address(context, builder, signature.args, values, vector), align=4)

    return types.void(array, index, value), lower


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """prefetch(array, i): start to bring element i of any flat array into the cache."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _address(context, builder, signature.args, values, VectorType(types.float32, 1))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read, keep, data = _INT32(0), _INT32(3), _INT32(1)
        builder.call(function, [builder.bitcast(pointer, cgutils.voidptr_t), read, keep, data])

    return types.void(array, index), lower


def _negated_if(_: Any, number: Any, odd: Any) -> Any:
    """negated_if(x, n): the float32 x, or −x if n is odd, without a branch."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sign = builder.shl(values[1], _INT32(31))
        return builder.bitcast(
            builder.xor(builder.bitcast(values[0], _INT32), sign), values[0].type
        )

    return types.float32(types.float32, types.uint32), lower


def _splat(_: Any, like: Any, scalar: Any) -> Any:
    """splat(like, x): x in every lane, at the width and precision of a lane array or vector."""
    vector = like if isinstance(like, VectorType) else _element_type(like)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[1], signature.args[1], vector)

    return vector(like, scalar), lower


def _where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """where(mask, a, b): a in the lanes where the mask holds, else b. One may be a scalar."""
    vector = _common_type(a, b)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = _operands(context, builder, signature.args[1:], values[1:])
        return builder.select(values[0], *choices)

    return vector and (vector(mask, a, b), lower)


def _bits(_: Any, mask: Any) -> Any:
    """bits(mask): an integer whose bit k says whether lane k holds."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), lower


def _as_mask(_: Any, like: Any, number: Any) -> Any:
    """as_mask(like, n): the mask whose lane k is bit k of n, at the width of the vector `like`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low = builder.trunc(values[1], ir.IntType(like.width))
        return builder.bitcast(low, ir.VectorType(ir.IntType(1), like.width))

    return VectorType(types.boolean, like.width)(like, number), lower


def _conversion(scalar: Any, instruction: str) -> Any:
    """widen(v) and narrow(v): the same numbers in float64, and in float32."""

    def convert(_: Any, vector: Any) -> Any:
        result = VectorType(scalar, vector.width)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(values[0], context.get_value_type(result))

        return result(vector), lower

    return intrinsic(convert)


def _lane(_: Any, vector: Any, index: Any) -> Any:
    """lane(vector, k): the number in lane k."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return vector.scalar(vector, index), lower


load = intrinsic(_load)
window = intrinsic(_window)
store = intrinsic(_store)
prefetch = intrinsic(_prefetch)
negated_if = intrinsic(_negated_if)
splat = intrinsic(_splat)
where = intrinsic(_where)
bits = intrinsic(_bits)
as_mask = intrinsic(_as_mask)
widen = _conversion(types.float64, "fpext")
narrow = _conversion(types.float32, "fptrunc")
lane = intrinsic(_lane)

"""Vectors that live in registers: of WIDTH doubles, or of SINGLES single-precision numbers.

LLVM's loop vectoriser cannot keep a block of sums in registers, and gives up silently. Kernels
written on this type are vector code by construction, on any processor that LLVM supports.
Arithmetic is never reordered. Wherever a vector is expected, a float fills every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model


def _has_avx512() -> bool:
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return "+avx512f" in features


# Six vectors of sums and one of operands must fit: 28 of 32 AVX-512 registers, 14 of 16 in AVX2.
WIDTH, REGISTER = (32, 8) if _has_avx512() else (8, 4)
SINGLES = 2 * REGISTER
WIDEST = 32
"""WIDTH divides this on any processor. Work that may go to another machine is cut by it."""


class Vector(types.Type):
    def __init__(self, element: Any, lanes: int) -> None:
        self.kind = ir.VectorType(element, lanes)
        super().__init__(name=f"Vector{lanes}{element.intrinsic_name}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.kind)


_VECTORS = {
    types.float64: Vector(ir.DoubleType(), WIDTH),
    types.float32: Vector(ir.FloatType(), SINGLES),
}


def _lanes(indices: Any) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), list(indices))


def _broadcast(builder: Any, value: Any, kind: Any) -> Any:
    if value.type == kind:
        return value
    if value.type != kind.element:
        value = builder.fptrunc(value, kind.element)
    first = builder.insert_element(ir.Constant(kind, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _lanes([0] * kind.count))


def _operation(emit: Callable[..., Any], *operands: Any, result: Any = None) -> Any:
    """The signature and the code of an intrinsic whose operands are vectors or floats."""
    vector = next(
        (x for x in (*operands, result) if isinstance(x, Vector)), _VECTORS[types.float64]
    )

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_broadcast(builder, value, vector.kind) for value in values))

    # A single that is widened and narrowed again would cost two instructions.
    kept = vector, *([types.float32] if vector == _VECTORS[types.float32] else [])
    return (result or vector)(*(x if x in kept else types.float64 for x in operands)), generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        signature = ir.FunctionType(kind, [kind] * len(values))
        full = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, full), values)

    return emit


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), kind.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.return_type.kind
    return builder.load(_address(context, builder, signature, values, kind), align=4, typ=kind)


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """A vector of a C-contiguous array's values, from a flat offset."""
    return _VECTORS[array.dtype](array, types.intp), _load


@intrinsic
def load_like(typing: Any, array: Any, offset: Any, like: Any) -> Any:
    """As `load`, with as many lanes as another vector has."""
    return like(array, types.intp, like), _load


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        at = _address(context, builder, signature, values, vector.kind)
        builder.store(values[2], at, align=4)

    fits = isinstance(vector, Vector) and vector.kind.element == _VECTORS[array.dtype].kind.element
    return (types.void(array, types.intp, vector), generate) if fits else None


@intrinsic
def splat(typing: Any, x: Any) -> Any:
    return _operation(lambda builder, value: value, x)


@intrinsic
def splat_eight(typing: Any, x: Any) -> Any:
    """Eight doubles on any processor, for work that has no use for more."""
    return _operation(lambda builder, value: value, x, result=Vector(ir.DoubleType(), 8))


@intrinsic
def splat_singles(typing: Any, x: Any) -> Any:
    return _operation(lambda builder, value: value, x, result=_VECTORS[types.float32])


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c"""
    return _operation(_llvm("fmuladd"), a, b, c)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _operation(_llvm("sqrt"), x)


@intrinsic
def absolute(typing: Any, x: Any) -> Any:
    return _operation(_llvm("fabs"), x)


@intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, and `otherwise` elsewhere, NaN included."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _operation(emit, a, b, then, otherwise)


@intrinsic
def any_at_most(typing: Any, a: Any, b: Any) -> Any:
    """Whether a ≤ b in some lane."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(a.type.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return _operation(emit, a, b, result=types.boolean)


def _folded(builder: Any, value: Any, lanes: int) -> Any:
    """Halves added to each other, until so many lanes are left."""
    while (half := value.type.count // 2) >= lanes:
        low = builder.shuffle_vector(value, value, _lanes(range(half)))
        high = builder.shuffle_vector(value, value, _lanes(range(half, 2 * half)))
        value = builder.fadd(low, high)
    return value


@intrinsic
def accumulate(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Add the lanes into REGISTER values from a flat offset, to be summed later."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        part = _folded(builder, values[2], REGISTER)
        at = _address(context, builder, signature, values, part.type)
        builder.store(builder.fadd(builder.load(at, align=8, typ=part.type), part), at, align=8)

    return types.void(array, types.intp, _VECTORS[types.float64]), generate


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, value: Any) -> Any:
        result = builder.extract_element(_folded(builder, value, 1), ir.IntType(32)(0))
        return builder.fpext(result, ir.DoubleType())

    return _operation(emit, x, result=types.float64)


@intrinsic
def low_bits_as_exponent(typing: Any, x: Any) -> Any:
    """The numbers whose exponent fields are the lowest bits of x."""

    def emit(builder: Any, value: Any) -> Any:
        kind = value.type
        size, fraction = (64, 52) if kind.element == ir.DoubleType() else (32, 23)
        shifts = ir.Constant(ir.VectorType(ir.IntType(size), kind.count), [fraction] * kind.count)
        return builder.bitcast(builder.shl(builder.bitcast(value, shifts.type), shifts), kind)

    return _operation(emit, x)


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _operation(lambda builder, x, y: getattr(builder, instruction)(x, y), a, b)

    # An overload inherits its caller's fastmath, whose `reassoc` would undo the rounding in exp.
    @overload(python_operator, jit_options={"forceinline": True, "fastmath": False})
    def implement(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        ours = isinstance(a, Vector) or isinstance(b, Vector)
        return (lambda a, b: apply(a, b)) if ours else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

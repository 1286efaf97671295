"""Support for a solver made of many small kernels that share their state."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from rxchain.jit import kernel
from rxchain.support.numba_internals import numba_internals, require

with numba_internals():
    from numba.core import cgutils, lowering
    from numba.core.compiler import CompilerBase, DefaultPassBuilder
    from numba.core.compiler_machinery import register_pass
    from numba.core.cpu import CPUTargetOptions
    from numba.core.typed_passes import NativeLowering
    from numba.core.typing.templates import AttributeTemplate

    require(lowering.Lower, "setup_function")
    require(NativeLowering, "lowering_class")
    require(CompilerBase, "define_pipelines")
    require(DefaultPassBuilder, "define_nopython_pipeline")
    require(CPUTargetOptions, "_nrt", "no_cpython_wrapper", "no_cfunc_wrapper", "forceinline")


class _SmallLower(lowering.Lower):
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _SmallLowering(NativeLowering):
    _name = "small_lowering"
    lowering_class = _SmallLower


class _SmallCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        with numba_internals():
            place = [step for step, _ in pipeline.passes].index(NativeLowering)
        pipeline.passes[place] = (_SmallLowering, pipeline.passes[place][1])
        pipeline.finalize()
        return [pipeline]


# For kernels that only kernels call: no reference counts, and no entry from Python. Their loops run over a
# few registers, so LLVM is told not to unroll them, which would slow both them and their compilation.
_INNER = {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": _SmallCompiler,
}
inner = kernel(**_INNER)
inlined = kernel(**_INNER, forceinline=True)  # for the innermost loop, where even a call shows


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@intrinsic
def by_reference(_: Any, fields: Any) -> Any:
    """A named tuple as one pointer, where Numba would pass seven arguments for each of its arrays.

    It lives on the caller's stack and does not keep its arrays alive. Only `inner` kernels may read it.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, values[0])
        # An empty barrier, so that no load of a field can be moved above the store.
        same = ir.FunctionType(pointer.type, [pointer.type])
        return builder.asm(same, "", "=r,0,~{memory}", [pointer], side_effect=True)

    return Reference(fields)(fields), generate


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name)))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so loops need not read it again
    return value

"""A fast engine for screening gaits: one episode in each SIMD lane, in float32, with no solver.

It reads the compiled MuJoCo model and approximates its contacts, so it ranks gaits, and MuJoCo
judges them. To read it, begin with `kernel.dynamics`.

    support     what a world must be for the engine to run it
    model/      reads MuJoCo's model into `records`, which `layout` places in memory
    kernel/     the physics, in Python that `compiler` traces into machine code
    engine      runs batches, which `outcomes` turns into `Cycles`
"""

from gaitopt.fast.engine import FastEngine
from gaitopt.fast.support import why_not

__all__ = ["LANES", "FastEngine", "compile_kernel", "why_not"]

LANES = 16
"""One episode takes as long as this many, on a CPU with AVX-512."""


def compile_kernel() -> None:
    """Compile the kernel and cache it, unless that has been done, so that workers need not."""
    from gaitopt.fast.compiler import load

    load()

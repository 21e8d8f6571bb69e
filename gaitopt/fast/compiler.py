"""Compiles the kernel for this CPU with LLVM, and keeps the machine code in the user's cache."""

import contextlib
import ctypes
import functools
import hashlib
import threading
from pathlib import Path
from typing import NamedTuple

import llvmlite
import llvmlite.binding as llvm
import numpy as np
import platformdirs
from llvmlite import ir

from gaitopt.activity import activity
from gaitopt.fast.records import TABLES
from gaitopt.files.atomic import write_atomic

_SOURCES = Path(__file__).parent
_DIGEST_BYTES = hashlib.sha256().digest_size
_LOADING = threading.Lock()


class Target(NamedTuple):
    """What to compile for: LLVM's name of a CPU, its features, and the number of lanes."""

    cpu: str
    features: str
    lanes: int


@functools.cache
def host() -> Target:
    """This machine."""
    llvm.initialize_native_target()
    features = llvm.get_host_cpu_features().flatten()
    return Target(llvm.get_host_cpu_name(), features, 16 if "+avx512f" in features else 8)


def _machine(target: Target) -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    family = llvm.Target.from_triple(llvm.get_process_triple())
    return family.create_target_machine(
        target.cpu, target.features, opt=3, reloc="pic", codemodel="small", jit=True
    )


def traced_kernel(lanes: int) -> ir.Module:
    """The kernel as LLVM code."""
    from gaitopt.fast.kernel.episodes import run_episodes
    from gaitopt.fast.kernel.memory import trace

    return trace(run_episodes, lanes)


def machine_code(traced: ir.Module, target: Target) -> bytes:
    """Compile a traced module to an object file."""
    machine = _machine(target)
    traced.triple, traced.data_layout = machine.triple, str(machine.target_data)
    module = llvm.parse_assembly(str(traced))
    module.verify()
    # LLVM's other passes keep more values at hand than there are registers, and so slow the code.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_aggressive_dce_pass()
    passes.add_simplify_cfg_pass()
    passes.add_dead_arg_elimination_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(module))


def cache_path(target: Target) -> Path:
    """Where the code is kept. The name changes with the CPU, LLVM and any file of the package."""
    digest = hashlib.sha256(
        repr((target, llvm.get_process_triple(), llvmlite.__version__)).encode()
    )
    for source in sorted(_SOURCES.rglob("*.py")):
        digest.update(source.read_bytes())
    return platformdirs.user_cache_path("gaitopt") / f"kernel-{digest.hexdigest()[:24]}.bin"


def _cached_code(target: Target) -> bytes:
    """The cached code if it is whole, and else new code, which is cached if the disk allows."""
    path = cache_path(target)
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(code := stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
            return code
    with activity("Compiling the fast engine for this CPU, which is done once"):
        code = machine_code(traced_kernel(target.lanes), target)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomic(path, hashlib.sha256(code).digest() + code)
    return code


class Kernel:
    """The compiled kernel, loaded into this process."""

    def __init__(self, code: bytes, target: Target) -> None:
        self.lanes = target.lanes
        library = llvm.JITLibraryBuilder().add_object_img(code)
        # A CPU without fused multiplication calls the C library's, which is in this process.
        library.add_current_process().export_symbol("run_episodes")
        self._linker = llvm.create_lljit_compiler(_machine(target), use_jit_link=True)
        self._library = library.link(self._linker, "kernel")
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._library["run_episodes"])

    def __call__(self, tables: dict[str, np.ndarray]) -> None:
        """Run on an array for each of `TABLES`, whose first axis is its rows."""
        arguments = np.array([(tables[name].ctypes.data, len(tables[name])) for name in TABLES])
        self._function(arguments.ctypes.data)


@functools.cache
def _kernel(target: Target) -> Kernel:
    return Kernel(_cached_code(target), target)


def load(target: Target | None = None) -> Kernel:
    """The kernel for `target`, or for this machine. Each is loaded once in a process."""
    with _LOADING:
        return _kernel(target or host())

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
    return family.create_target_machine(target.cpu, target.features, opt=3, jit=True)


def machine_code(target: Target) -> bytes:
    """Trace and compile the kernel, as an object file."""
    from gaitopt.fast.kernel.episodes import run_episodes
    from gaitopt.fast.kernel.memory import trace

    machine, traced = _machine(target), trace(run_episodes, target.lanes)
    traced.triple, traced.data_layout = machine.triple, str(machine.target_data)
    module = llvm.parse_assembly(str(traced))
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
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
        code = machine_code(target)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomic(path, hashlib.sha256(code).digest() + code)
    return code


class Kernel:
    """The compiled kernel, loaded into this process."""

    def __init__(self, target: Target) -> None:
        self.lanes = target.lanes
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(target))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(_cached_code(target)))
        self._engine.finalize_object()
        address = self._engine.get_function_address("run_episodes")
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address)

    def __call__(self, tables: dict[str, np.ndarray]) -> None:
        """Run on an array for each of `TABLES`, whose first axis is its rows."""
        arguments = np.array([(tables[name].ctypes.data, len(tables[name])) for name in TABLES])
        self._function(arguments.ctypes.data)


_kernel = functools.cache(Kernel)


def load(target: Target | None = None) -> Kernel:
    """The kernel for `target`, or for this machine. Each is loaded once in a process."""
    with _LOADING:
        return _kernel(target or host())

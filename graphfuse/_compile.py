"""How the hot loops are compiled."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

from graphfuse._types import Floats

index: Any = np.uint64
"""Marks a subscript as not negative, which spares a hot loop the test for wrapping around."""

Function = TypeVar("Function", bound=Callable[..., Any])

# Reassociation is left out: the eliminations rely on the order of their sums.
_FAST_MATH = {"contract", "arcp", "nsz"}
_KERNELS: set[Callable[..., Any]] = set()


@cache
def _fingerprint(module: str) -> str:
    """Digest a module's source, with that of the kernels, modules and constants that it imports."""
    parts = {inspect.getsource(sys.modules[name]) for name in (module, __name__)}
    for name, value in vars(sys.modules[module]).items():
        if inspect.isfunction(value) and value in _KERNELS and value.__module__ != module:
            parts.add(_fingerprint(value.__module__))
        elif inspect.ismodule(value) and value.__name__.startswith(f"{__package__}."):
            parts.add(_fingerprint(value.__name__))
        elif isinstance(value, int | float):
            parts.add(f"{name}={value!r}")
    return hashlib.sha256("".join(sorted(parts)).encode()).hexdigest()[:12]


def _private_options() -> dict[str, bool]:
    """Return those that this Numba still has. Without them, kernels are only slower."""
    wanted = {"_nrt": False, "no_cfunc_wrapper": True}
    known = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    return {name: value for name, value in wanted.items() if hasattr(known, name)}


def _compile(function: Function, **options: Any) -> Function:
    """Return a function that both Python and other kernels can call.

    Only a call from Python needs the code that unpacks its arguments, and a file in the cache.
    Leaving those out for the others saves much of the time of a first use.
    """
    # Numba names a cache file after the function and watches only that function's source, so it
    # would keep running the old version of a callee from another file.
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    options |= {"error_model": "numpy", "fastmath": _FAST_MATH} | _private_options()
    try:
        entry = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        _NOTICE.outlook = "to keep the result, set NUMBA_CACHE_DIR to a writable folder"
        entry = numba.njit(nogil=True, **options)(function)

    @wraps(function, assigned=("__module__", "__name__", "__doc__"))
    def call(*arguments: Any) -> Any:
        return entry(*arguments)

    overload(call, jit_options=options, strict=False)(lambda *_: function)
    _KERNELS.add(call)
    return cast(Function, call)


def kernel(function: Function) -> Function:
    """Compile a loop that allocates nothing, which spares it all reference counting."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a `kernel` that is small and hot enough to be copied into its callers."""
    return _compile(function, forceinline=True)


class _CompilationNotice(event.Listener):
    shown = False
    outlook = "later runs skip this"

    def on_start(self, _: Any) -> None:
        if not self.shown:
            self.shown = True
            print(f"graphfuse: compiling for this machine; {self.outlook}.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


_NOTICE = _CompilationNotice()


@contextmanager
def announce_compilation(progress: bool | None) -> Iterator[None]:
    """Explain the pause, once, if anything is compiled inside the block."""
    if progress is False:
        yield
    else:
        with event.install_listener("numba:compile", _NOTICE):
            yield


@kernel
def dot(first: Floats, second: Floats) -> float:
    """Return an inner product which, unlike BLAS's, does not vary with the number of threads."""
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total

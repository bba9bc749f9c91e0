"""How every numba kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from bayes_srm.utils.environment import cache_folder

cache_folder()  # numba reads NUMBA_CACHE_DIR when it is imported

import numba  # noqa: E402
from numba.core import sigutils  # noqa: E402
from numba.core.caching import FunctionCache  # noqa: E402
from numba.core.ccallback import CFunc  # noqa: E402

Kernel = TypeVar("Kernel", bound=Callable[..., object])


class _RepairedCache(FunctionCache):
    """The cache of numba on disk, which compiles again where one of its files is damaged."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a pickle that is cut short or garbled can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None


def kernel(function: Kernel) -> Kernel:
    """Cached on disk, free of the GIL, and with IEEE infinities and NaNs in place of exceptions."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    compiled._cache = _RepairedCache(function)
    return cast(Kernel, compiled)


def c_function(signature: Any) -> Callable[[Callable[..., Any]], CFunc]:
    """Compile a function that C can call, and cache it on disk."""

    def compiled(function: Callable[..., Any]) -> CFunc:
        made = CFunc(function, sigutils.normalize_signature(signature), locals={}, options={})
        made._cache = _RepairedCache(function)
        made.compile()
        return made

    return compiled


def leaf_kernel(function: Kernel) -> Kernel:
    """An inner kernel that allocates nothing, and so can skip the reference counting that would dominate it.

    Its sums may be reordered, so that its loops use SIMD.
    """
    options = {"fastmath": {"reassoc", "contract"}, "_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)

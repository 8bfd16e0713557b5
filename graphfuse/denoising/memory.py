"""What a fit will need, so that one which cannot fit is refused before it starts."""

import os
from contextlib import suppress
from pathlib import Path

# In bytes, from the peaks of the benchmarks: a graph that is fitted whole, and one in parts.
_WHOLE_PER_VALUE, _WHOLE_PER_EDGE = 1500, 650
_SPLIT_PER_VALUE, _SPLIT_PER_EDGE = 60, 40
_SERIES_PER_VALUE = 700
_LABELS_PER_CHANCE, _LABELS_PER_EDGE = 170, 300

_CONTAINER_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def need_whole(n_values: int, n_edges: int) -> float:
    """Return the bytes that a fit in one piece takes."""
    return _WHOLE_PER_VALUE * n_values + _WHOLE_PER_EDGE * n_edges


def need_of_series(n_values: int) -> float:
    """Return the bytes that exact draws of a series' segments take."""
    return _SERIES_PER_VALUE * n_values


def need_of_labels(n_chances: int, n_edges: int) -> float:
    """Return the bytes that scores for this many nodes × classes take."""
    return _LABELS_PER_CHANCE * n_chances + _LABELS_PER_EDGE * n_edges


def least_need(n_values: int, n_edges: int) -> float:
    """Return the bytes that a fit takes even in parts, for its input and its result."""
    return _SPLIT_PER_VALUE * n_values + _SPLIT_PER_EDGE * n_edges


def check_memory(need: float) -> str:
    """Refuse a need beyond this machine's memory, and otherwise return it in words."""
    if need > (limit := memory_limit()):
        raise MemoryError(
            f"this fit needs about {_in_words(need)} of memory, and there are {_in_words(limit)}; "
            "fit a smaller graph, or use a larger machine. The default model "
            "needs the least, since it splits grids, chains, roads and long tables"
        )
    return _in_words(need)


def memory_limit() -> float:
    """Return the machine's memory, or its container's if that is less; infinity if unknown."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limit for limit in limits if limit > 0)


def _in_words(size: float) -> str:
    if size < 1e8:
        return f"{size / 1e6:,.0f} MB"
    return f"{size / 1e9:,.1f} GB"

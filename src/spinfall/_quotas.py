"""The memory and cores that this process may use: within cgroups, its affinity and `ulimit`."""

import contextlib
import functools
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_PROCESS = Path("/proc/self")
# The files with a limit and with the use, in version 2 and version 1 of cgroups.
_MEMORY = ("memory.max", "memory.current"), ("memory.limit_in_bytes", "memory.usage_in_bytes")
_UNLIMITED = 2**60


def free_memory() -> int:
    """Bytes that can still be allocated."""
    return max(min(int(psutil.virtual_memory().available), *_under_ulimit(), *_under_cgroups()), 0)


def available_cores() -> int:
    """The number of cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min([cores or 1, *_core_quotas(_PROCESS)]))


def _under_ulimit() -> Iterator[int]:
    yield _UNLIMITED
    if sys.platform == "linux":  # Elsewhere these limits do not bind what NumPy allocates.
        import resource

        for kind, field in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - getattr(psutil.Process().memory_info(), field)


def _under_cgroups() -> Iterator[int]:
    for folder in _groups(_PROCESS, "memory"):
        for limit_file, use_file in _MEMORY:
            with contextlib.suppress(OSError, ValueError):
                if (limit := int((folder / limit_file).read_bytes())) < _UNLIMITED:
                    used = int((folder / use_file).read_bytes())
                    yield limit - max(used - _file_cache(folder), 0)


def _file_cache(folder: Path) -> int:
    """Cached files count as used, but give way to an allocation."""
    with contextlib.suppress(OSError):
        stats = dict(re.findall(rb"(\w+) (\d+)", (folder / "memory.stat").read_bytes()))
        kinds = b"active_file", b"inactive_file"
        return sum(int(stats.get(b"total_" + kind, stats.get(kind, 0))) for kind in kinds)
    return 0


@functools.cache
def _core_quotas(process: Path) -> list[int]:
    quotas = []
    for folder in _groups(process, "cpu"):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with contextlib.suppress(OSError, ValueError):
                words = b" ".join((folder / name).read_bytes() for name in names).split()
                quota, period = map(int, words)
                quotas += [math.ceil(quota / period)] if quota > 0 else []
    return quotas


@functools.cache
def _groups(process: Path, controller: str) -> list[Path]:
    """Return the folders of the process's group and of those above it, all of which bind it."""
    try:
        groups, mounts = (
            os.fsdecode((process / name).read_bytes()) for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return []
    folders = []
    for _, names, path in (line.split(":", 2) for line in groups.splitlines()):
        for fields in map(str.split, mounts.splitlines()):
            kind, options = fields[-3], fields[-1].split(",")
            first = kind == "cgroup" and controller in options and controller in names.split(",")
            if first or (kind == "cgroup2" and not names):
                # A container sees its own group at the top of the mount.
                root, group = Path(fields[3]), Path(path)
                within = group.relative_to(root) if group.is_relative_to(root) else Path()
                folders += [Path(fields[4], part) for part in [within, *within.parents]]
    return folders

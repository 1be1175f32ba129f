"""The limits that Linux control groups set: those of containers, Slurm and systemd.

A limit on any ancestor of the process's group holds too. Elsewhere nothing is found.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _numbers(*paths: Path) -> list[int]:
    """The numbers in these files; none if one is absent or says "max"."""
    try:
        return [int(word) for path in paths for word in _text(path).split()]
    except ValueError:
        return []


def _statistics(group: Path, pattern: str) -> list[int]:
    """The numbers in the group's `memory.stat` whose names match."""
    found = re.findall(rf"^{pattern} (\d+)$", _text(group / "memory.stat"), re.M)
    return [int(number) for number in found]


def _mounts(controller: str) -> set[tuple[str, str]]:
    """Where a hierarchy is mounted, and which of its groups is the top there. "" is version 2."""
    found = set()
    for line in _text(_ROOT / "proc/self/mountinfo").splitlines():
        if match := re.fullmatch(r"(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)", line):
            top, place, kind, options = match.groups()
            if controller in options.split(",") if controller else kind == "cgroup2":
                found.add((place, top))
    return found | {(f"/sys/fs/cgroup/{controller}", "/")}


def _groups(controller: str) -> set[Path]:
    """The folders of the process's groups and their ancestors, in both versions."""
    own = {"": "/", controller: "/"}
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        if len(fields := line.split(":", 2)) == 3:
            own |= dict.fromkeys(fields[1].split(","), fields[2])
    folders = set()
    for hierarchy in ("", controller):
        group = PurePosixPath(own[hierarchy])
        for place, top in _mounts(hierarchy):
            inside = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
            folders |= {_ROOT / place.lstrip("/") / part for part in (inside, *inside.parents)}
    return folders


def free_memory(own: int) -> Iterator[int]:
    """Each memory limit less what its group uses, which is at least `own` bytes if not stated."""
    for group in _groups("memory"):
        for limit_file, usage_file, prefix in (
            ("memory.max", "memory.current", ""),
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        ):
            limits = _numbers(group / limit_file)
            if not limits:
                continue
            # A container cannot see its ancestors, but version 1 states their tightest limit.
            limits += _statistics(group, "hierarchical_memory_limit")
            # Cached files count as used, but give way to whatever needs the room.
            cached = sum(_statistics(group, f"{prefix}(?:in)?active_file"))
            usage = _numbers(group / usage_file)
            yield min(limits) - (usage[0] - cached if usage else own)


def core_quotas() -> Iterator[int]:
    """Each CPU quota, in whole cores."""
    for group in _groups("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            quota = _numbers(*(group / name for name in files))
            if len(quota) == 2 and min(quota) > 0:
                yield math.ceil(quota[0] / quota[1])

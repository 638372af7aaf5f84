"""The cores' worth of time that Linux control groups grant, which affinity does not show."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath


def _lines(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text(errors="surrogateescape").splitlines()
    return []


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


def _groups(root: Path) -> Iterator[Path]:
    """The folders of this process's groups and of all above them. A limit on any one binds."""
    yield from (root / "sys/fs/cgroup", root / "sys/fs/cgroup/cpu")
    own = {}
    for line in _lines(root / "proc/self/cgroup"):
        if found := re.fullmatch(r"\d+:(|(?:.*,)?cpu(?:,[^:]*)?):(.*)", line):
            own["cgroup" if found[1] else "cgroup2"] = PurePosixPath(found[2])
    for line in _lines(root / "proc/self/mountinfo"):
        found = re.fullmatch(r"(?:\S+ ){3}(\S+) /(\S*) .* - (cgroup2?) \S+ (\S+)", line)
        if found and found[3] in own and (found[3] == "cgroup2" or "cpu" in found[4].split(",")):
            top, group = _unescaped(found[1]), own[found[3]]
            below = group.relative_to(top).parts if group.is_relative_to(top) else ()
            for depth in range(1 if ".." in below else len(below) + 1):
                yield root.joinpath(_unescaped(found[2]), *below[:depth])


def _quota_of(group: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(ValueError):
            quota, period = (
                int(x) for name in names for x in "".join(_lines(group / name)).split()
            )
            if quota > 0 and period > 0:
                return math.ceil(quota / period)
    return math.inf


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    return min(map(_quota_of, _groups(root)))

"""What a variable's name says of its role."""

import functools
import re
from typing import NamedTuple

#: Usual names, without case or separators.
NAMES = {
    "h_dir": {"hdir", "hdirt", "hdirect", "hd", "direct", "hsd", "hbu", "h0", "d"},
    "h1": {"h1", "h1t", "forward", "incident", "hsr", "hbr", "hbi", "hti", "ht", "htx"},
    "h2": {"h2", "h2t", "backward", "reflected", "hrd", "hru", "hiu", "hr", "hrx"},
    "cascaded": {"cascaded", "cascade", "hcascaded", "hcascade", "hcas"},
    "either": {"g", "h"},  # Authors use these for either hop.
}
#: These count as little as a name with a suffix.
_RARER = {"hid": "h_dir", "hau": "h_dir", "hai": "h1", "hir": "h2"}
_ROLES = _RARER | {name: role for role, names in NAMES.items() for name in names}
_TOKEN = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")


class Name(NamedTuple):
    """A usual stem, and what follows it: ``H_BI_ALL`` is h1, with the suffix "all"."""

    role: str = ""
    stem: str = ""
    suffix: str = ""

    @property
    def is_exact(self) -> bool:
        return bool(self.role) and not self.suffix and self.stem not in _RARER

    @property
    def is_doubtful(self) -> bool:
        """Whether it is as often that of a distance or a height as of a direct link."""
        return self.stem in ("d", "h0")


@functools.lru_cache(1024)
def meaning(name: str) -> Name:
    """That of the last part of a dotted name. A field such as ``forward.true`` is a suffix."""
    scope, _, own = name.rpartition(".")
    if (key := re.sub(r"[_\- ]", "", own).lower()) in _ROLES:
        return Name(_ROLES[key], key)
    tokens = [token.lower() for token in _TOKEN.findall(own)]
    for count in range(len(tokens), 0, -1):
        if (stem := "".join(tokens[:count])) in _ROLES:
            return Name(_ROLES[stem], stem, "".join(tokens[count:]) or own)
    outer = meaning(scope) if scope else Name()
    return outer._replace(suffix=outer.suffix + key) if outer.role else outer

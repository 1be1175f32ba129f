"""Telling whoever waits what is being compiled."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from contextvars import ContextVar

_LOG = logging.getLogger("fastris_kernels")

_label: ContextVar[str | None] = ContextVar("label", default=None)
_printed: set[str] = set()


@contextlib.contextmanager
def labelled(label: str | None) -> Iterator[None]:
    """Call whatever this thread compiles meanwhile by these words. No words mean a brief wait."""
    token = _label.set(label)
    try:
        yield
    finally:
        _label.reset(token)


def _is_watched() -> bool:
    """Whether stderr is a terminal or a notebook."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    # A progress bar puts its own stream in front of stderr.
    return getattr(sys.stderr, "rich_proxied_file", sys.stderr).isatty()


def _log_is_shown() -> bool:
    """Whether a handler shows our INFO records already: the command line's, or one on stderr."""
    on_stderr = [
        handler
        for handler in logging.getLogger().handlers
        if getattr(handler, "stream", None) is sys.stderr and handler.level <= logging.INFO
    ]
    return _LOG.isEnabledFor(logging.INFO) and bool(_LOG.handlers or on_stderr)


def tell(text: str) -> None:
    """Log a line, and print it once if someone is watching who would not see the log."""
    _LOG.info("%s", text)
    with contextlib.suppress(AttributeError, OSError, ValueError):  # No stderr, or a closed one.
        if text not in _printed and _is_watched() and not _log_is_shown():
            _printed.add(text)
            print(f"fastris: {text}", file=sys.stderr, flush=True)


def compiling(not_kept_because: str | None = None) -> None:
    """Say that compiling starts, and whether later runs will be spared it."""
    if _label.get() == "" and not_kept_because is None:
        return
    what = _label.get() or "the routines for this problem"
    start = f"compiling {what}; this can take half a minute"
    if not_kept_because is None:
        tell(f"{start}, and happens once")
    else:
        tell(f"{start} in every run, since no cache can be kept ({not_kept_because})")

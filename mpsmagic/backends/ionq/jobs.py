"""Another name for `mpsmagic.backends.jobs`, which serves every provider."""

from mpsmagic.backends.jobs import cancel, fetch, list_runs

__all__ = ["cancel", "fetch", "list_runs"]

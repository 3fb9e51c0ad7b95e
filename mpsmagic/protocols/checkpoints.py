"""The solver's progress, and its file (docs/formats.md)."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from mpsmagic import files
from mpsmagic.errors import InputError

KIND, VERSION = "mpsmagic-solver", 1


@dataclass
class Climb:
    """One restart. `history[t]` is B before step t, and `adam` holds Adam's two moments."""

    parameters: list[float]
    adam: list[list[float]]
    best_parameters: list[float]
    history: list[float] = field(default_factory=list)


@dataclass
class Checkpoint:
    settings: dict[str, Any]
    seed: int
    climbs: list[Climb] = field(default_factory=list)

    def save(self, path: files.PathLike | None) -> None:
        if path is not None:
            files.write_json(path, {"format": KIND, "version": VERSION, **asdict(self)})

    @classmethod
    def load(cls, path: files.PathLike | None, settings: dict[str, Any], seed: int | None) -> "Checkpoint | None":
        """The stored progress, if there is any. It must belong to the same problem."""
        if path is None or not Path(path).exists():
            return None
        document = files.read_versioned_json(path, KIND, VERSION)
        try:
            stored = cls(dict(document["settings"]), document["seed"], [Climb(**climb) for climb in document["climbs"]])
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path}: the checkpoint is damaged. Restore it, or choose another path.") from None
        changed = [name for name, value in settings.items() if stored.settings.get(name) != value]
        changed += ["seed"] if seed not in (None, stored.seed) else []
        if changed:
            raise InputError(f"{path} is the checkpoint of a run with another {changed[0]}. Choose another path.")
        return stored

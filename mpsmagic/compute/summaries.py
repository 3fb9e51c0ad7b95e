"""The main quantities of a known state together."""

from collections.abc import Iterable
from typing import Any

from mpsmagic.compute import magic
from mpsmagic.compute.entanglement import meyer_wallach
from mpsmagic.compute.stabilizers import nullity
from mpsmagic.result import Summary
from mpsmagic.states import prepare


def summary(
    state: Any,
    alphas: Iterable[float] = (2,),
    *,
    method: str = "auto",
    seed: int | None = None,
    particles: int | None = None,
    error: float | None = None,
) -> Summary:
    """What `mpsmagic compute` reports. The options are those of `additive_bell_magic`."""
    prepared = prepare(state)
    options: dict[str, Any] = {"method": method, "seed": seed, "particles": particles, "error": error}
    additive = magic.additive_bell_magic(prepared, **options)
    values = {"bell_magic": magic.saturated(additive), "additive_bell_magic": additive}
    for alpha in alphas:
        values[f"stabilizer_entropy_{alpha:g}"] = entropy = magic.stabilizer_entropy(prepared, alpha, **options)
        if alpha == 2:
            values["linear_stabilizer_entropy"] = magic.saturated(entropy)
    values |= {"meyer_wallach": meyer_wallach(prepared), "nullity": nullity(prepared, seed=seed)}
    return Summary(values, {}, tuple(dict.fromkeys(value.note for value in values.values() if value.note)))

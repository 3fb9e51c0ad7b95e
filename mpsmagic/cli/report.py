"""Printing a `Summary` as a table or as JSON."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import click

from mpsmagic.console import terminal
from mpsmagic.result import Summary

TITLES = {
    "bell_magic": "Bell magic",
    "additive_bell_magic": "Additive Bell magic",
    "mixed_bell_magic": "Mixed Bell magic",
    "additive_mixed_bell_magic": "Additive mixed Bell magic",
    "linear_stabilizer_entropy": "Linear stabilizer entropy",
    "meyer_wallach": "Meyer-Wallach entanglement",
    "magic_witness": "Magic witness W3",
    "depolarizing_rate": "Depolarising rate",
    "renyi_entanglement": "Rényi entanglement",
    "mutual_magic": "Mutual magic",
    "parity_weighted": "Parity-weighted",
}
_SHOWN_SETTINGS = ("gate_noise", "noise_model", "twirls", "url")


def title(name: str) -> str:
    return TITLES.get(name) or name.replace("_entropy_", " entropy M").replace("_", " ").capitalize().replace(
        " m", " M"
    )


def print_json(content: Mapping[str, Any]) -> None:
    click.echo(json.dumps(content, allow_nan=False))


def print_plan(plan: Any, as_json: bool) -> None:
    if as_json:
        print_json(asdict(plan))
    else:
        terminal.say(plan)


def document(summary: Summary, num_qubits: int, shots: int | None, metadata: dict[str, Any]) -> dict[str, Any]:
    values = {name: value.to_json() for name, value in summary.values.items()}
    context = {"discarded_weight": metadata.get("discarded_weight"), "notes": summary.notes, "metadata": metadata}
    return {"num_qubits": num_qubits, "shots": shots} | values | context


def heading(metadata: dict[str, Any]) -> str:
    state = metadata.get("state")
    return str((state.get("name") if isinstance(state, dict) else state) or metadata.get("file") or "Bell shots")


def provenance(metadata: dict[str, Any]) -> list[str]:
    """Users may put anything under these names, so only what has the expected shape is shown."""
    backend, state = (entry if isinstance(entry := metadata.get(key), dict) else {} for key in ("backend", "state"))
    parts = [f"backend {backend['name']}"] if "name" in backend else []
    parts += [f"{key.replace('_', ' ')} {backend[key]}" for key in _SHOWN_SETTINGS if key in backend]
    parts += [f"{key} {metadata[key]}" for key in ("format", "layout", "bond", "seed") if metadata.get(key) is not None]
    for noise in metadata["noise"] if isinstance(metadata.get("noise"), list) else ():
        parts += [f"{kind} {rate}" for kind, rate in noise.items() if kind != "seed"] if isinstance(noise, dict) else []
    if isinstance(state.get("energy"), float):
        parts.append(f"energy {state['energy']:.12g}")
    if isinstance(state.get("energy_variance"), float):
        parts.append(f"variance {state['energy_variance']:.0e}")
    if state.get("sweeps"):
        parts.append(f"{state['sweeps']} sweeps")
    if isinstance(state.get("energy_drift"), float):
        parts.append(f"energy drift {state['energy_drift']:.0e}")
    return parts


def print_notes(summary: Summary, metadata: dict[str, Any]) -> None:
    notes = ["Errors are one standard error, and magic and entropies are in bits.", *summary.notes]
    if "run" in metadata:
        notes.append(f"The raw shots are kept: `mpsmagic jobs fetch {metadata['run']}`.")
    terminal.say("")
    for note in notes:
        terminal.say(textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  "))

"""Noise in the gates against Stim, the Clifford+T simulators and Aer, and all noise against our rate without it."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import mpsmagic as mm
from benchmarks import noisy_peers
from benchmarks.measuring import Row, seconds
from benchmarks.sampling import PAPER

_AER_SECONDS = 30


def _rate(state: mm.State, shots: int, **noise: Any) -> float:
    backend = mm.get_backend("mps", **noise)
    return shots / seconds(lambda: backend.sample(state, shots, seed=1))


def _beside(work: str, ours: Callable[[], float], peer: str, theirs: float, target: str) -> Iterator[Row]:
    """For a peer that uses one thread."""
    for where, variables in (("", {}), (", one thread", {"MPSMAGIC_NUM_THREADS": "1"})):
        with mock.patch.dict(os.environ, variables):
            rate = ours()
        yield Row(work + where, f"{rate:.3g} shots/s", f"{peer}: {theirs:.3g} shots/s", rate / theirs, target)
        target = ""


def noisy_cliffords() -> Iterator[Row]:
    wide = mm.states.clifford_magic(1000, magic=10, depth=20, seed=1)
    for work, circuit, shots, p, readout, target in (
        ("Paper's circuit, p = 1e-3, readout 0.002", PAPER, 10**6, 1e-3, 0.002, "5"),
        ("N = 1,000, depth 20, p = 1e-5", wide, 10**5, 1e-5, 0.0, "10"),
    ):
        ours = partial(_rate, mm.prepare(circuit), shots, gate_noise=p, readout=readout)
        yield from _beside(work, ours, "Stim, no magic", noisy_peers.stim_rate(circuit, shots, p, readout), target)


def noisy_t_gates() -> Iterator[Row]:
    circuit, work = mm.states.t_doped(10, t_gates=30, depth=12, seed=1), "N = 10, 30 T gates, p = 2e-3"
    ours = partial(_rate, mm.prepare(circuit), 20_000, gate_noise=2e-3)
    rates = sorted(noisy_peers.clifford_t_rates(circuit, 200, 2e-3).items(), key=lambda item: -item[1])
    if not rates:
        yield Row(work, f"{ours():.3g} shots/s", "None of Clifft, ticit and SymFT is installed")
        return
    yield from _beside(work, ours, *rates[0], "100")
    yield from (Row(work, "", f"{name}: {rate:.3g} shots/s") for name, rate in rates[1:])


def noisy_angles() -> Iterator[Row]:
    circuit, shots = mm.states.ansatz(50, depth=3, seed=1), 3000
    backend = mm.get_backend("mps", gate_noise=2e-3)
    backend.sample(circuit, 50, seed=0)
    # From the circuit, so that no rebuilt light cone is left from an earlier run.
    ours = shots / seconds(lambda: backend.sample(circuit, shots, seed=1), 2, warm_up=False)
    work, written = "Random angles, N = 50, depth 3, p = 2e-3", f"{ours:.3g} shots/s"
    clean = _rate(mm.prepare(circuit), 30_000)
    beside = f"Without noise: {clean:.3g} shots/s, {clean / ours:.0f} times as many"
    yield Row(work, written, beside, ours / clean, "1/300")
    if (aer := noisy_peers.aer_rate(circuit, 2e-3, _AER_SECONDS)) is None:
        yield Row(work, written, f"Aer MPS: no shot in {_AER_SECONDS} s")
    else:
        yield Row(work, written, f"Aer MPS: {aer:.3g} shots/s", ours / aer)


def shot_noise() -> Iterator[Row]:
    state = mm.prepare(PAPER)
    for kind in ("local_depolarizing", "readout"):
        clean, ours = _rate(state, 10**6), _rate(state, 10**6, **{kind: 0.002})
        work = f"Paper's circuit, {kind} = 0.002"
        yield Row(work, f"{ours:.3g} shots/s", f"Without noise: {clean:.3g} shots/s", ours / clean, "1/2")

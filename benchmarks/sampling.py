"""The sampler against Stim, Clifft, Aer, quimb, NumPy and BLAS, and preparation against quimb and Aer."""

import os
from collections.abc import Iterator
from functools import partial
from unittest import mock

from qiskit import QuantumCircuit

import mpsmagic as mm
from benchmarks import peers
from benchmarks.measuring import Row, random_mps, seconds, shot_rate
from mpsmagic.threads import thread_count

PAPER = mm.states.clifford_magic(50, magic=3, depth=4, seed=1)


def _wide_circuit() -> QuantumCircuit:
    return mm.states.clifford_magic(1000, magic=10, depth=20, seed=1)


def _rates(work: str, ours: float, peer: str, theirs: float, target: str = "") -> Row:
    return Row(work, f"{ours:.3g} shots/s", f"{peer}: {theirs:.3g} shots/s", ours / theirs, target)


def frame() -> Iterator[Row]:
    for work, circuit, shots, target in (
        ("Paper's circuit, N = 50", PAPER, 10**6, "10"),
        ("N = 1,000, depth 20", _wide_circuit(), 10**5, "20"),
    ):
        ours = shot_rate(mm.prepare(circuit), shots)
        yield _rates(work, ours, "Stim, no magic", peers.stim_rate(circuit, shots), target)
        if circuit is PAPER and (clifft := peers.clifft_rate(circuit, shots)):
            yield _rates(work, ours, "Clifft", clifft)


def one_off() -> Iterator[Row]:
    for circuit in (PAPER, _wide_circuit()):
        repeats = 50 if circuit is PAPER else 5
        ours = seconds(partial(mm.get_backend("mps").sample, circuit, 1000), repeats)
        theirs = peers.stim_seconds(circuit, 1000, repeats)
        work = f"From a circuit to 1,000 shots, N = {circuit.num_qubits:,}"
        yield Row(work, f"{1e3 * ours:.1f} ms", f"Stim, no magic: {1e3 * theirs:.1f} ms", theirs / ours, "0.2")


def deep() -> Iterator[Row]:
    """An 18-qubit circuit whose core is a vector."""
    circuit, product = mm.states.ansatz(18, depth=14, seed=1), peers.product_seconds(2**18)
    state = mm.prepare(circuit)
    for cores, threads, shot_target, target in (
        ("all cores", thread_count(), "0.67", "0.5"),
        ("one thread", 1, "", ""),
    ):
        with mock.patch.dict(os.environ, MPSMAGIC_NUM_THREADS=str(threads)):
            shot, ours = 1 / shot_rate(state, 4000, 3), seconds(partial(mm.prepare, circuit), 3)
        work, peer = f"A shot of a deep circuit, N = 18, {cores}", f"NumPy product: {1e6 * product:.0f} µs"
        yield Row(work, f"{1e6 * shot:.0f} µs", peer, product / shot, shot_target)
        theirs = peers.aer_statevector_seconds(circuit, threads)
        peer = f"Aer statevector: {1e3 * theirs:.0f} ms"
        yield Row(f"Preparing it, {cores}", f"{1e3 * ours:.0f} ms", peer, theirs / ours, target)


def plain() -> Iterator[Row]:
    random_angles = mm.states.ansatz(50, depth=3, seed=1)
    for work, circuit in (("Paper's circuit, no frame", PAPER), ("Random angles, depth 3", random_angles)):
        ours = shot_rate(mm.prepare(circuit, frame=False), 30_000)
        yield _rates(work, ours, "Aer MPS", peers.aer_rate(circuit), "60")
        yield _rates(work, ours, "quimb", peers.quimb_rate(circuit))


def large_bond() -> Iterator[Row]:
    state, peak = random_mps(50, 64), peers.zgemm_flops()
    # Each site counts at its own bonds, so the narrow ends of the chain earn nothing extra.
    flops = sum(24 * len(t) * t.shape[2] * (len(t) + t.shape[2]) for t in state.tensors)
    for precision, target in (("double", "1"), ("single", "")):
        ours = flops * shot_rate(state, 320, 3, precision=precision)
        work = f"Random MPS, χ = 64, {precision}"
        yield Row(work, f"{ours / 1e9:.0f} GFLOP/s at 48χ³", f"zgemm: {peak / 1e9:.0f} GFLOP/s", ours / peak, target)


def preparation() -> Iterator[Row]:
    theirs = seconds(lambda: peers.quimb_circuit(PAPER))
    for has_frame, target in ((True, "20"), (False, "3")):
        ours = seconds(partial(mm.prepare, PAPER, frame=has_frame), 20)
        work = f"Preparing the paper's circuit, frame={has_frame}"
        yield Row(work, f"{1e3 * ours:.1f} ms", f"quimb: {1e3 * theirs:.0f} ms", theirs / ours, target)
    trotter, toffolis = QuantumCircuit(50), QuantumCircuit(30)
    for _ in range(6):
        trotter.rx(0.4, range(50))
        trotter.rzz(0.3, range(49), range(1, 50))
    toffolis.h(range(0, 30, 2))
    toffolis.ccx(range(28), range(1, 29), range(2, 30))
    for name, circuit in (
        ("depth 5", mm.states.ansatz(50, depth=5, seed=1)),
        ("Trotter", trotter),
        ("Toffoli", toffolis),
    ):
        auto, forced = (seconds(partial(mm.get_backend(frame=f).sample, circuit, 1000), 3) for f in ("auto", False))
        yield Row(
            f'frame="auto", {name}, with 1,000 shots', f"{auto:.3f} s", f"frame=False: {forced:.3f} s", forced / auto
        )

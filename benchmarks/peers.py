"""Other tools at the same work, each in the fastest way that we know."""

import math

import numpy as np
import quimb.tensor as qtn
import stim
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

import mpsmagic as mm
from benchmarks.measuring import seconds

_QUARTER_TURNS = {"ry": ("I", "SQRT_Y", "Y", "SQRT_Y_DAG"), "rz": ("I", "S", "Z", "S_DAG")}


def gates(circuit: QuantumCircuit) -> list[tuple[str, list[float], list[int]]]:
    return [(i.name, i.params, [circuit.find_bit(qubit).index for qubit in i.qubits]) for i in circuit.data]


def interleaved(circuit: QuantumCircuit) -> QuantumCircuit:
    """The Bell measurement with each pair on neighbouring wires, which keeps an MPS peer's bond lowest."""
    size = 2 * circuit.num_qubits
    doubled = QuantumCircuit(size).compose(circuit, range(0, size, 2)).compose(circuit, range(1, size, 2))
    doubled.cx(range(0, size, 2), range(1, size, 2))
    doubled.h(range(0, size, 2))
    return doubled


def aer_rate(circuit: QuantumCircuit, shots: int = 4000) -> float:
    """Aer's MPS method with the faster of its two samplers. The time for one shot is taken off as set-up."""
    measured = interleaved(circuit).measure_all(inplace=False)

    def time_for(algorithm: str, count: int, repeats: int = 2) -> float:
        aer = AerSimulator(method="matrix_product_state", mps_sample_measure_algorithm=algorithm)
        return seconds(lambda: aer.run(measured, shots=count).result().get_counts(), repeats, warm_up=False)

    faster = min(("mps_apply_measure", "mps_probabilities"), key=lambda algorithm: time_for(algorithm, 300, 1))
    return (shots - 1) / (time_for(faster, shots) - time_for(faster, 1))


def aer_statevector_seconds(circuit: QuantumCircuit, threads: int) -> float:
    """For one copy's vector, with Aer's gate fusion on or off, whichever is faster."""
    saved = circuit.copy()
    saved.save_statevector()
    simulators = (
        AerSimulator(method="statevector", max_parallel_threads=threads, fusion_enable=fuses) for fuses in (True, False)
    )
    return min(seconds(lambda aer=aer: aer.run(saved, shots=1).result(), 3) for aer in simulators)  # type: ignore[misc]


def product_seconds(length: int) -> float:
    """One NumPy product of two complex vectors, into a third that is already there."""
    first, second, out = np.random.default_rng(0).normal(size=(3, length, 2)) @ [1, 1j]
    return seconds(lambda: np.multiply(first, second, out=out), 200)


def quimb_circuit(circuit: QuantumCircuit) -> qtn.CircuitMPS:
    built = qtn.CircuitMPS(circuit.num_qubits)
    for name, params, qubits in gates(circuit):
        built.apply_gate(name.upper(), *params, *qubits)
    return built


def quimb_rate(circuit: QuantumCircuit, shots: int = 10) -> float:
    built = quimb_circuit(interleaved(circuit))
    return shots / seconds(lambda: list(built.sample(shots, seed=1)), 1, warm_up=False)


def stim_text(circuit: QuantumCircuit, *, keep_magic: bool) -> str:
    """The Bell measurement for Stim, which must leave the magic inputs out, or for Clifft, which keeps them."""
    lines = []
    for name, params, qubits in gates(interleaved(circuit)):
        quarters, targets = params[0] / (math.pi / 2) if params else 0, " ".join(map(str, qubits))
        if not params:
            lines.append(f"{name.upper()} {targets}")
        elif math.isclose(quarters, round(quarters)):
            lines.append(f"{_QUARTER_TURNS[name][round(quarters) % 4]} {targets}")
        elif keep_magic:
            lines += [f"{gate} {targets}" for gate in ("SQRT_X", "T", "SQRT_X_DAG")]
    return "\n".join(
        [
            *(line for line in lines if not line.startswith("I ")),
            f"M {' '.join(map(str, range(2 * circuit.num_qubits)))}",
        ]
    )


def stim_rate(circuit: QuantumCircuit, shots: int) -> float:
    sampler = stim.Circuit(stim_text(circuit, keep_magic=False)).compile_sampler(seed=1)
    return shots / seconds(lambda: sampler.sample(shots, bit_packed=True), 3)


def stim_seconds(circuit: QuantumCircuit, shots: int, repeats: int = 5) -> float:
    """From Stim's own text to shots, with parsing and compiling."""
    text = stim_text(circuit, keep_magic=False)
    return seconds(lambda: stim.Circuit(text).compile_sampler(seed=1).sample(shots, bit_packed=True), repeats)


def clifft_rate(circuit: QuantumCircuit, shots: int) -> float | None:
    try:
        import clifft
    except ImportError:
        return None
    program = clifft.compile(stim_text(circuit, keep_magic=True))
    return shots / seconds(lambda: clifft.sample(program, shots, seed=1), 3)


def zgemm_flops() -> float:
    """The best complex matrix product rate that BLAS reaches here, on all cores."""
    rates = []
    for size in (512, 1024, 2048):
        matrix = np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j]
        rates.append(8 * size**3 / seconds(lambda matrix=matrix: matrix @ matrix, 3))  # type: ignore[misc]
    return max(rates)


def algorithm_2(samples: mm.BellSamples) -> float:
    """The paper's estimator with N_R = 10 N_Q in vectorised NumPy, on bit-packed shots of up to 64 qubits."""
    z, x = np.ascontiguousarray(samples.words[:, :, 0].T)
    a, b, c, d = np.random.default_rng(0).integers(samples.shots, size=(4, 10 * samples.shots))
    distinct = (a != b) & (a != c) & (a != d) & (b != c) & (b != d) & (c != d)
    crossings = ((z[a] ^ z[b]) & (x[c] ^ x[d])) ^ ((x[a] ^ x[b]) & (z[c] ^ z[d]))
    return 2 * (np.bitwise_count(crossings) & 1)[distinct].mean()

"""Other tools at the Bell measurement with depolarising noise after each two-qubit gate."""

import importlib
import importlib.util
import math
import multiprocessing
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import stim
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from benchmarks.measuring import seconds
from benchmarks.peers import gates, interleaved

_QUARTER_TURNS = {"ry": ((), ("SQRT_Y",), ("Y",), ("SQRT_Y_DAG",)), "rz": ((), ("S",), ("Z",), ("S_DAG",))}
_EIGHTH_TURNS = {"ry": ("SQRT_X", "T", "SQRT_X_DAG"), "rz": ("T",)}


def stim_text(circuit: QuantumCircuit, p: float, readout: float = 0.0, *, keep_magic: bool) -> str:
    """In whole layers, which these tools run fastest. Angles must be multiples of π/4."""
    layers: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    depths = [0] * (2 * circuit.num_qubits)
    for name, params, qubits in gates(interleaved(circuit)):
        names: tuple[str, ...] = (name.upper(),)
        if params:
            quarters, eighths = divmod(round(params[0] / (math.pi / 4)), 2)
            names = _QUARTER_TURNS[name][quarters % 4] + _EIGHTH_TURNS[name] * (eighths and keep_magic)
        for each in names:
            depth = max(depths[qubit] for qubit in qubits)
            layers[depth][each] += qubits
            for qubit in qubits:
                depths[qubit] = depth + 1
    lines = []
    for _, layer in sorted(layers.items()):
        for name, qubits in layer.items():
            targets = " ".join(map(str, qubits))
            lines += [f"{name} {targets}"] + [f"DEPOLARIZE2({15 * p / 16}) {targets}"] * (name == "CX")
    return "\n".join([*lines, f"M{f'({readout})' if readout else ''} {' '.join(map(str, range(len(depths))))}"])


def stim_rate(circuit: QuantumCircuit, shots: int, p: float, readout: float = 0.0) -> float:
    sampler = stim.Circuit(stim_text(circuit, p, readout, keep_magic=False)).compile_sampler(seed=1)
    return shots / seconds(lambda: sampler.sample(shots, bit_packed=True), 3)


def _clifft(module: Any, text: str) -> Iterator[Callable[[int], object]]:
    yield partial(module.sample, module.compile(text), seed=1)


def _ticit(module: Any, text: str) -> Iterator[Callable[[int], object]]:
    for batch_size in (0, 1):  # its own choice, and none
        yield partial(module.compile(text, batch_size=batch_size).sample, seed=1, bit_packed=True)


def _symft(module: Any, text: str) -> Iterator[Callable[[int], object]]:
    for is_batched in (True, False):
        yield partial(module.Circuit(text).compile_sampler(batch=is_batched).sample, seed=1, bit_packed=True)


def clifford_t_rates(circuit: QuantumCircuit, shots: int, p: float) -> dict[str, float]:
    """Of those of Clifft, ticit and SymFT that are installed, each in its fastest mode on one thread."""
    text, rates = stim_text(circuit, p, keep_magic=True), {}
    for name, samplers in (("Clifft", _clifft), ("ticit", _ticit), ("SymFT", _symft)):
        if importlib.util.find_spec(name.lower()):
            modes = samplers(importlib.import_module(name.lower()), text)
            rates[name] = shots / min(seconds(partial(sample, shots), 1, warm_up=False) for sample in modes)
    return rates


def aer_rate(circuit: QuantumCircuit, p: float, patience: float) -> float | None:
    """Aer's MPS method, which runs the circuit again for every shot. None if it needs more than `patience` seconds."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_aer_seconds, (QuantumCircuit(1), p))  # so that starting up is not counted
        try:
            return 1 / pool.apply_async(_aer_seconds, (circuit, p)).get(patience)
        except multiprocessing.TimeoutError:
            return None


def _aer_seconds(circuit: QuantumCircuit, p: float) -> float:
    """For one shot."""
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(p, 2), "cx")
    aer = AerSimulator(method="matrix_product_state", noise_model=model)
    measured = interleaved(circuit).measure_all(inplace=False)
    return seconds(lambda: aer.run(measured, shots=1).result().get_counts(), 1, warm_up=False)

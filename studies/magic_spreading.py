"""One T gate spreading through a random Clifford circuit. Every setting is ours.

The T gate acts on the middle qubit, in |+⟩. Layers of uniformly random two-qubit Cliffords follow, in a brick wall.
The subsystem is a block about the middle. Its M̃₂ is log₂(4/3) if it holds all the magic and 0 if it holds none.
"""

import math
from functools import cache

import numpy as np
import stim
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main

WIDTHS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8)  # of the chain


@cache
def two_qubit_cliffords() -> list[stim.Tableau]:
    """Up to Paulis, which move no magic."""
    return list(stim.Tableau.iter_all(2, unsigned=True))


def spread(size: int, depth: int, seed: int) -> mm.State:
    rng, gates, frame = np.random.default_rng(seed), two_qubit_cliffords(), stim.Tableau(size)
    for layer in range(depth):
        for qubit in range(layer % 2, size - 1, 2):
            frame.append(gates[rng.integers(len(gates))], [qubit, qubit + 1])
    x_to_x, x_to_z, z_to_x, z_to_z, _, _ = frame.to_numpy()
    circuit = QuantumCircuit(size)
    circuit.h(size // 2)
    circuit.t(size // 2)
    circuit.append(Clifford(np.block([[x_to_x, x_to_z], [z_to_x, z_to_z]]), validate=False), circuit.qubits)
    return mm.prepare(circuit, frame=True)


def measure(point: Point, _backend: mm.Backend) -> dict[str, float]:
    size = point["n"]
    state, values = spread(size, point["depth"], point.seed), {}
    for width in WIDTHS:
        half = max(1, round(width * size / 2))
        entropy = mm.compute.mixed_stabilizer_entropy(state, subsystem=range(size // 2 - half, size // 2 + half))
        values[f"width_{width}"] = entropy.value / math.log2(4 / 3)
    return values


def plot(results: Results, figure: Figure) -> None:
    axes = figure.subplots()
    for width in WIDTHS:
        for curve in results.curves("depth", f"width_{width}"):
            curve.draw(axes, fmt="o-", label=f"{round(width * curve.parameters['n'])} qubits")
    axes.set(xlabel="Layers", ylabel=r"$\tilde M_2$ of the block, in T states")
    figure.legend(loc="outside right center", title="Block")
    figure.set_size_inches(6, 3.4)


study = Study(
    name="magic_spreading",
    grid={"n": [200], "depth": [0, 10, 20, 30, 40, 60, 80, 100, 120, 140, 160, 200, 240, 280, 320, 400]},
    repeats=40,
    measure=measure,
    plot=plot,
    quick={"n": [40], "depth": [0, 200], "repeats": 4},
    simulated_only=True,
)

if __name__ == "__main__":
    main(study)

"""A large circuit from OpenQASM 3, against the same circuit from OpenQASM 2."""

from collections.abc import Iterator
from functools import partial

from qiskit import qasm2, qasm3

import mpsmagic as mm
from benchmarks.measuring import Row, seconds


def programs() -> Iterator[Row]:
    circuits = {
        "mostly Clifford": mm.states.clifford_magic(300, magic=5, depth=20, seed=1),
        "random angles": mm.states.ansatz(2000, depth=3, seed=1),
    }
    for kind, circuit in circuits.items():
        ours, peer = (seconds(partial(mm.prepare, language.dumps(circuit)), 2) for language in (qasm3, qasm2))
        work = f"Preparing {circuit.size():,} gates from OpenQASM 3, {kind}"
        yield Row(work, f"{ours:.2f} s", f"From OpenQASM 2: {peer:.2f} s", peer / ours, "0.2")

import contextlib

import pytest
from hypothesis import given
from qiskit import QuantumCircuit

import mpsmagic as mm
from tests import oracles, strategies

BODY = """
gate twist(t) a, b { ry(t) a; cx a, b; }  // naïve comment
h a; id b[0]; twist(0.4) a[1], b[0]; u1(0.3) a[0]; barrier a, b;
ccx a[0], a[1], b[1]; cswap b[0], a[0], b[1];
"""
VERSION_2 = f"""OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg a[2]; qreg b[2]; creg c[2];{BODY}
cu1(0.5) a[0], b[1]; rzz(0.7) a[1], b[1]; measure a -> c;\n"""
VERSION_3 = f"""OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] a; qubit[2] b; bit[2] c;{BODY}
ctrl @ p(0.5) a[0], b[1]; cx a[1], b[1]; rz(0.7) b[1]; cx a[1], b[1]; c = measure a;\n"""


def expected_state():
    circuit = QuantumCircuit(4)
    circuit.h([0, 1])
    circuit.ry(0.4, 1)
    circuit.cx(1, 2)
    circuit.p(0.3, 0)
    circuit.ccx(0, 1, 3)
    circuit.cswap(2, 0, 3)
    circuit.cp(0.5, 0, 3)
    circuit.rzz(0.7, 1, 3)
    return oracles.vector(circuit)


@pytest.mark.parametrize("program", [VERSION_2, VERSION_3], ids=["2", "3"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(tmp_path, program, encoding):
    path = tmp_path / "circuit.QASM"
    path.write_bytes(("// Résumé\n" + program).replace("\n", "\r\n").encode(encoding))
    oracles.assert_same_state(mm.prepare(str(path)).to_vector(), expected_state())


def test_a_files_own_definition_wins_over_qiskits(tmp_path):
    (tmp_path / "mine.inc").write_text("gate sx a { U(pi, 0, pi) a; }")
    (tmp_path / "own.qasm").write_text('OPENQASM 2.0; include "mine.inc"; qreg q[1]; sx q[0];')
    oracles.assert_same_state(mm.prepare(tmp_path / "own.qasm").to_vector(), [0, 1])


@pytest.mark.parametrize("program", [VERSION_2, VERSION_3], ids=["2", "3"])
def test_an_angle_may_hold_a_long_integer_as_in_a_wide_fourier_transform(program):
    program = program.replace("u1(0.3)", f"u1(3.0e30/{10**31})")
    oracles.assert_same_state(mm.prepare(program).to_vector(), expected_state())
    with pytest.raises(mm.MpsMagicError, match="not finite"):
        mm.prepare(program.replace("rzz(0.7)", f"rzz({10**400})").replace("rz(0.7)", f"rz({10**400})"))


@pytest.mark.parametrize("program", [VERSION_2, VERSION_3], ids=["2", "3"])
@pytest.mark.parametrize(
    "mistake", ["cx a[0] a[1];", "h nowhere[0];", "nonsense a[0];", "h a[0]; `", f"h a[{10**30}];"]
)
def test_a_mistake_names_its_file_and_line(tmp_path, program, mistake):
    lines = program.split("\n")
    (tmp_path / "bad.qasm").write_text("\n".join([*lines[:4], mistake, *lines[4:]]))
    with pytest.raises(mm.MpsMagicError, match=r"bad\.qasm: line 5"):
        mm.prepare(tmp_path / "bad.qasm")


@given(strategies.damaged([VERSION_2.encode(), VERSION_3.encode()]))
def test_a_damaged_program_gives_a_state_or_our_error(tmp_path, data):
    (tmp_path / "fuzz.qasm").write_bytes(data)
    with contextlib.suppress(mm.MpsMagicError):
        assert mm.prepare(tmp_path / "fuzz.qasm").num_qubits > 0

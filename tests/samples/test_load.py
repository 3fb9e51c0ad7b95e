import contextlib
import io
import json
import warnings
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator

import mpsmagic as mm
from tests import oracles, strategies
from tests.samples.forms import azure_document, ibm_rest, zipped


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def saved_as_text(array, **options):
    stream = io.BytesIO()
    np.savetxt(stream, array, **options)
    return stream.getvalue()


def every_form(wires):
    """One data set, whose column k is wire k, as each tool writes it. True where the size must be stated."""
    left = ["".join(map(str, row)) for row in wires]
    right, half, total = [shot[::-1] for shot in left], wires.shape[1] // 2, len(wires)
    counts, from_left = Counter(right), Counter(left)
    fractions = {key: count / total for key, count in from_left.items()}
    rows = "".join(f"{key},{count}\n" for key, count in counts.items())
    tuples, rest = Counter(map(tuple, wires.tolist())), ibm_rest({"c": wires})
    (azure,) = azure_document(wires, split=True)["Results"]
    forms = {
        "tuple keys": ({str(key): count for key, count in tuples.items()}, False),
        "list keys": ({str(list(key)): count for key, count in tuples.items()}, False),
        "printed tuples": (repr(Counter(map(tuple, wires))), False),
        "printed list of tuples": (repr([tuple(row) for row in wires.tolist()]), False),
        "a list a line": ("".join(f"{row}\n" for row in wires.tolist()), False),
        "tuples in csv": ("outcome,count\n" + "".join(f'"{key}",{n}\n' for key, n in tuples.items()), False),
        "savetxt": (saved_as_text(wires), False),
        "savetxt with commas": (saved_as_text(wires, delimiter=",", fmt="%.1f", header="run 3"), False),
        "ibm rest": (rest, False),
        "ibm zip": (zipped({"job-d1-info.json": "{}", "job-d1-result.json": json.dumps(rest)}), False),
        "quantinuum": ({"status": "completed", "results": {"c": right}}, False),
        "quantinuum on azure": ({"c": right, "access_token": "none"}, False),
        "qsys": ([[["c", row]] for row in wires.tolist()], False),
        "qsys bit by bit": ([[["c", bit] for bit in row] for row in wires.tolist()], False),
        "azure": (azure_document(wires), False),
        "azure registers": (azure, False),
        "azure histogram": ({"Histogram": azure["Histogram"]}, False),
        "azure v1": ({"Histogram": [v for e in azure["Histogram"] for v in (e["Display"], e["Count"] / total)]}, True),
        "braket counts": ({"measurement_counts": from_left}, False),
        "counts": (dict(counts), False),
        "spaced": ({f"{key[:half]} {key[half:]}": count for key, count in counts.items()}, False),
        "hexadecimal": ({hex(int(key, 2)): count for key, count in counts.items()}, True),
        "printed": (repr({key: np.int64(count) for key, count in counts.items()}), False),
        "counter": (repr(counts), False),
        "memory": (right, False),
        "commented": (f"// from the lab\n{json.dumps(counts)}", False),
        "v1 probabilities": ({str(int(key, 2)): count / total for key, count in counts.items()}, True),
        "v1 shots": ([str(int(shot, 2)) for shot in right], True),
        "v2 probabilities": ({"probabilities": {"registers": {"output_all": fractions}}}, True),
        "v2 histogram": ({"histogram": {"registers": {"output_all": dict(from_left)}}}, False),
        "v2 shots": ({"shots": [{"registers": {"c": [0], "output_all": row}} for row in wires.tolist()]}, False),
        "braket rows": (
            {"measurements": wires[:, ::-1].tolist(), "measuredQubits": list(range(2 * half))[::-1]},
            False,
        ),
        "braket fractions": ({"measurementProbabilities": fractions, "taskMetadata": {"shots": total}}, False),
        "01": ("\n".join(left) + "\n", False),
        "matrix": ("\n".join(" ".join(shot) for shot in left), False),
        "b8": (np.packbits(wires, axis=1, bitorder="little").tobytes(), True),
        "npy": (npy(wires), False),
        "csv": (rows, False),
        "titled": ("Run 7, 2026\n\nbitstring;count\n" + rows.replace(",", ";") + f"Total;{total}\n", False),
        "excel": (("state\tcounts\n" + rows.replace(",", "\t")).replace("\n", "\r\n").encode("utf-16"), False),
        "pandas": (
            ",count,outcome\n" + "".join(f'{i},{n},"{key}"\n' for i, (key, n) in enumerate(counts.items())),
            False,
        ),
        "zeros dropped": ("".join(f"{key.lstrip('0') or 0},{count}\n" for key, count in counts.items()), True),
    }

    def encoded(content):
        return (
            content
            if isinstance(content, bytes)
            else (content if isinstance(content, str) else json.dumps(content)).encode()
        )

    return {name: (encoded(content), needs_size) for name, (content, needs_size) in forms.items()}


def data_set(size):
    wires = np.random.default_rng(size).integers(2, size=(12, 2 * size))
    return np.vstack([wires, wires[:4]])


FORMS = every_form(data_set(3))


@pytest.fixture
def load(tmp_path):
    def from_content(content, **options):
        (tmp_path / "shots").write_bytes(content if isinstance(content, bytes) else content.encode())
        return mm.load_samples(tmp_path / "shots", **options)

    return from_content


def multiset(z, x):
    return Counter(map(tuple, np.hstack([z, x]).tolist()))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [3, 35])
def test_every_form_gives_the_same_shots(load, form, size):
    wires = data_set(size)
    content, needs_size = every_form(wires)[form]
    stated = {"num_qubits": size, "shots": len(wires)} if needs_size else {}
    for options, z, x in (
        ({}, wires[:, :size], wires[:, size:]),
        ({"layout": "pairs"}, wires[:, 0::2], wires[:, 1::2]),
    ):
        samples = load(content, **stated, **options)
        assert multiset(samples.z, samples.x) == multiset(z, x)


def test_the_first_wires_side_can_be_stated(load):
    assert load("1000\n").z.tolist() == [[1, 0]]
    assert load("1000\n", first_wire="right").x.tolist() == [[0, 1]]
    assert load("1000\n", format="qiskit").x.tolist() == [[0, 1]]
    assert load('{"1000": 1}', first_wire="left").z.tolist() == [[1, 0]]


def test_qiskits_result_objects():
    circuit = mm.states.ansatz(2, depth=2, seed=1)
    doubled = mm.bell_circuit(circuit)
    primitive, result = (
        StatevectorSampler(seed=1).run([doubled], shots=3000).result(),
        AerSimulator().run(doubled, shots=3000, seed_simulator=1).result(),
    )
    for source in (primitive, primitive[0], primitive[0].data.c, result, result.get_counts(), result.to_dict()):
        samples = mm.BellSamples.from_counts(source)
        assert samples.shots == 3000
        oracles.assert_distributed_as(samples, oracles.bell_distribution(circuit))


def test_counts_are_shuffled_the_same_way_each_time():
    first, second = (mm.BellSamples.from_counts({"00": 500, "01": 500}) for _ in range(2))
    assert first == second
    assert 0.35 < first[:100].z.mean() < 0.65


def test_ambiguous_keys_are_settled_by_the_format(load):
    with pytest.raises(mm.MpsMagicError, match="binary or decimal.*--format"):
        load('["10", "11"]', num_qubits=2)
    assert load('["10", "11"]', num_qubits=2, format="ionq-v1").to_counts() == {"1010": 1, "1011": 1}
    assert load('["10", "11"]', num_qubits=2, format="qiskit").to_counts() == {"0010": 1, "0011": 1}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("\n\n", {}, "empty"),
        ("{}", {}, "no shots"),
        ('{"011": 5}', {}, "odd width"),
        ('{"00011": 5}', {}, "wires 2-4 stay 0"),
        ('{"01": -5}', {}, "negative"),
        ("01,3\n10,2.5\n", {}, "Line 2.*fractional"),
        ("bits,count\n01,3\n10,-2\n", {}, "Line 3.*negative"),
        ('{"0110": 5,\n"01', {}, "Line 2.*cut off"),
        ("0110\n0110\n01", {}, "Line 3.*unequal"),
        ("0110,5\n0110,", {}, "Line 2"),
        ("0110,\n0010,\n", {}, "Line 1.*no count"),
        ("bitstring\n0110\n", {}, "Line 2.*--format 01"),
        ("01x0,5\n0110,2\n", {}, "Line 1"),
        ("110,5\n10,2\n", {}, "--qubits"),
        ("0110,1.234\n", {}, "thousands"),
        ("1.0E+19,5\n1.1E+19,2\n", {"num_qubits": 10}, "spreadsheet"),
        ('{"01": 2, "01": 3}', {}, "twice"),
        ('{"6": 0.25, "1": 0.75}', {"num_qubits": 2}, "--shots"),
        ('{"6": 0.25, "1": 0.75}', {"shots": 4}, "--qubits"),
        ('{"6": 0.25, "1": 0.75}', {"num_qubits": 2, "shots": 10}, "not a multiple of 1/10"),
        ('{"6": 3}', {"num_qubits": 1}, "does not fit"),
        ('{"0110": 5}', {"num_qubits": 3}, "--qubits is 3"),
        ('{"0110": 5}', {"shots": 6}, "--shots is 6"),
        (b"\x01\x02\x03", {}, "--qubits"),
        (b"\x01\x02\x03", {"num_qubits": 8}, "cut off"),
        (b"\x01\x02\x83", {"num_qubits": 2}, "beyond wire 3"),
        ("{'01': __import__('os').getpid()}", {}, "not valid JSON"),
        (npy(np.zeros((4, 4)))[:-5], {}, "cut off"),
        ("0110\n", {"format": "mpsmagic"}, "damaged"),
        ("nan,0.0,1.0,0.0\n1.0,0.0,0.0,0.0\n", {}, "Line 1.*not 0 or 1"),
        ("1,0,0,0\n#DIV/0!,0,1,0\n", {}, "Line "),
        ('{"data": ["01"], "copy": ["10"]}', {}, "2 registers"),
        ("n/a,0,1,0\n1,0,0,0\n", {}, "Line 1"),
        ("0.0 1.0\n1.0 0.5\n", {}, "Line 2.*not 0 or 1"),
        ("0.0e+00 1.0e+00\n1.0e+00 1.0e+", {}, "Line 2"),
        ('{"(0, 2)": 5}', {}, "Entry 1.*0s and 1s"),
        ('{"(0, 1)": 5, "(0, 1, 1, 0)": 2}', {}, "unequal"),
        ('{"c": ["01", "10"], "d": ["01"]}', {}, "number of shots"),
        ('{"c": ["01", "-1"]}', {}, "Entry 2"),
        ('{"01": [5]}', {}, "neither"),
        ('{"quasi_dists": [{"0": 1.0}]}', {}, "not shots"),
        ('{"results": [{"data": {"evs": [0.5]}}]}', {}, "not shots"),
        ('{"results": []}', {}, "no shots"),
        ('{"cirq_type": "Circuit", "moments": []}', {}, "not a result"),
        ('{"bits": [], "qubits": [], "state": {}}', {}, "no shots"),
        ('{"braketSchemaHeader": {}, "resultTypes": []}', {}, "no measurements"),
        ('{"schema_version": "v9", "data": []}', {}, "unknown"),
        ('{"DataFormat": "microsoft.quantum-results.v9"}', {}, "unknown"),
        ('{"Histogram": [{"Outcome": [0, "-"], "Count": 1}]}', {}, "lost a qubit"),
        ('{"Histogram": [{"Outcome": [0, 1], "Count": 2}], "Shots": [[0, 1]]}', {}, "counts 2 shots"),
        ('[[["c", [0, 1]]], [["d", [0, 1]]]]', {}, "Shot 2"),
        ('{"0110": 5}', {"wires": "0,4"}, "from 0 to 3"),
        ('{"0110": 5}', {"wires": "0-2"}, "odd width"),
        ('{"0110": 5}', {"result": 1}, "no result '1'"),
        ('{"0110": 5}', {"register": "c"}, "registers from '0'"),
        (zipped({"notes.md": "none"}), {}, "Unpack"),
        (zipped({"job-1-result.json": "{}"})[:-9], {}, "cut off"),
    ],
)
def test_refusals_name_the_cause(load, content, options, message):
    with pytest.raises(mm.MpsMagicError, match=message):
        load(content, **options)


def test_the_wrong_layout_is_pointed_out(load):
    samples = oracles.shots_of("ansatz:n=8,depth=3", 1000, depolarizing=0.2)
    pairs = npy(np.stack([samples.z, samples.x], axis=2).reshape(1000, 16))
    with pytest.warns(mm.MpsMagicWarning, match="--layout pairs"):
        load(pairs)
    assert load(pairs, layout="pairs") == samples


NATIVE = (oracles.FIXTURES / "samples-v1.npz").read_bytes()
FROM_SDKS = [path.read_bytes() for path in sorted((oracles.FIXTURES / "results").iterdir())]
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.floats() | st.text("01x 6", max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(
                [
                    "shots",
                    "registers",
                    "output_all",
                    "counts",
                    "measurements",
                    "measuredQubits",
                    "taskMetadata",
                    "histogram",
                    "Histogram",
                    "data",
                    "header",
                    "samples",
                    "c",
                    "(0, 1)",
                    "01",
                    "6",
                ]
            ),
            inner,
            max_size=3,
        )
    ),
)


@given(
    strategies.damaged([NATIVE, *FROM_SDKS, *(content for content, _ in FORMS.values())]) | JSON_VALUES.map(json.dumps),
    st.sampled_from(
        [
            {},
            {"num_qubits": 3},
            {"num_qubits": 3, "shots": 16},
            {"format": "csv"},
            {"format": "cirq", "num_qubits": 3},
            {"register": "c", "result": 0},
            {"wires": "0-3"},
            {"format": "ionq-v1", "num_qubits": 3},
        ]
    ),
)
def test_any_file_gives_shots_or_our_error(load, monkeypatch, content, options):
    monkeypatch.setenv("MPSMAGIC_MAX_SHOTS", "1e6")
    with contextlib.suppress(mm.MpsMagicError), warnings.catch_warnings(action="ignore", category=mm.MpsMagicWarning):
        assert load(content, **options).shots > 0

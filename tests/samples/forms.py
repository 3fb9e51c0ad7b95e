"""Shots, whose column k is wire k, in the forms of services that cannot be run here."""

import io
import zipfile
from collections import Counter


def written(rows):
    return ["".join(map(str, row)) for row in rows.tolist()]


def ibm_rest(*circuits):
    def register(rows):
        return {"samples": [hex(int(shot, 2)) for shot in written(rows[:, ::-1])], "num_bits": rows.shape[1]}

    results = [{"data": {name: register(rows) for name, rows in each.items()}, "metadata": {}} for each in circuits]
    return {"results": results, "metadata": {"version": 2}}


def azure_document(wires, *, split=False):
    """As a Qiskit circuit with one register or two returns it."""
    half = wires.shape[1] // 2

    def outcome(row):
        return {"Item1": list(row[:half]), "Item2": list(row[half:])} if split else list(row)

    def display(row):
        return str((list(row[:half]), list(row[half:])) if split else list(row))

    rows = [tuple(row) for row in wires[:, ::-1].tolist()]
    histogram = [{"Outcome": outcome(row), "Display": display(row), "Count": n} for row, n in Counter(rows).items()]
    results = [{"Histogram": histogram, "Shots": [outcome(row) for row in rows]}]
    return {"DataFormat": "microsoft.quantum-results.v2", "Results": results}


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return stream.getvalue()

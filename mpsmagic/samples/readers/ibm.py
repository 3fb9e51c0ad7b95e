"""IBM Runtime's results: the JSON of `RuntimeEncoder`, the REST form, and the executor's. Bit 0 is lowest."""

import base64
import math
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mpsmagic import files, limits
from mpsmagic.errors import InputError
from mpsmagic.samples.hints import Hints
from mpsmagic.samples.outcomes import Outcomes
from mpsmagic.samples.readers import keys, qiskit
from mpsmagic.samples.readers.bare import field
from mpsmagic.text import quoted

_FLIPS = "measurement_flips."
_IS_COMPRESSED = {"v0.1": False, "v0.2": False, "v1.0": False, "v1.1": False, "v2.0": True}


def is_runtime_json(document: Any) -> bool:
    return isinstance(kind := field(document, "__type__"), str) and kind != "Result"


def read_runtime_json(document: Mapping[str, Any], hints: Hints) -> Outcomes:
    if document["__type__"] == "PrimitiveResult":
        document = hints.pick(document["__value__"]["pub_results"], "circuits")
    if document["__type__"] in ("SamplerPubResult", "PubResult"):
        document = document["__value__"]["data"]
    fields = document["__value__"]["fields"] if document["__type__"] == "DataBin" else {"0": document}
    if any(field(each, "__type__") != "BitArray" for each in fields.values()):
        raise InputError(qiskit.NO_SHOTS)
    registers = {}
    for name, each in fields.items():
        array = files.parse_array(_inflated(each["__value__"]["array"]["__value__"]))
        registers[name] = qiskit.unpacked(array, each["__value__"]["num_bits"])
    return qiskit.of_parameter_set("ibm", registers, hints)


def is_rest(document: Any) -> bool:
    """One entry of the REST reply's "results"."""
    data = field(document, "data")
    return isinstance(data, Mapping) and any(field(each, "samples") is not None for each in data.values())


def read_rest(document: Mapping[str, Any], hints: Hints) -> Outcomes:
    registers = {}
    for name, register in document["data"].items():
        samples = np.array(register["samples"], dtype=object)
        written = keys.as_text(samples.ravel().tolist())
        # Older replies leave the width out, and only a lone register can take it from the user.
        if register.get("num_bits") is None and len(document["data"]) > 1:
            raise InputError(f"Register {quoted(name)} does not state its `num_bits`. Add it.")
        bits = keys.integers(written, 0, replace(hints, written_width=register.get("num_bits")), "ibm")
        registers[name] = bits.reshape(*samples.shape, -1)
    return qiskit.of_parameter_set("ibm", registers, hints)


def is_executor(document: Any) -> bool:
    return field(document, "schema_version") is not None and isinstance(field(document, "data"), list)


def read_executor(document: Mapping[str, Any], hints: Hints) -> Outcomes:
    """The service leaves the flips of its measurement twirling for the client to undo."""
    version = document["schema_version"]
    if version not in _IS_COMPRESSED:
        raise InputError(f"IBM's schema {quoted(version)} is unknown. Save job.result() with RuntimeEncoder instead.")
    tensors = hints.pick(document["data"], "circuits")["results"]
    if "pauli_signs" in tensors or any(each["dtype"] != "bool" for each in tensors.values()):
        raise InputError(qiskit.NO_SHOTS)
    arrays = {name: _tensor(each, _IS_COMPRESSED[version]) for name, each in tensors.items()}
    for name in [name for name in arrays if name.startswith(_FLIPS)]:
        arrays[name.removeprefix(_FLIPS)] ^= arrays.pop(name)
    if field(document, "passthrough_data", "post_processor", "twirling"):
        # The first axis runs over the randomisations of one circuit.
        arrays = {
            name: np.moveaxis(bits, 0, -3).reshape(*bits.shape[1:-2], -1, bits.shape[-1])
            for name, bits in arrays.items()
        }
    return qiskit.of_parameter_set("ibm", {name: bits[..., ::-1] for name, bits in arrays.items()}, hints)


def _tensor(tensor: Mapping[str, Any], is_compressed: bool) -> np.ndarray:
    data = _inflated(tensor["data"]) if is_compressed else base64.b64decode(tensor["data"], validate=True)
    size = math.prod(map(int, tensor["shape"]))
    if len(data) != -(-size // 8):
        raise InputError(
            f"{len(data)} bytes are no bits of shape {quoted(tensor['shape'])}. Download the result again."
        )
    return np.unpackbits(np.frombuffer(data, np.uint8), count=size, bitorder="little").reshape(tensor["shape"])


def _inflated(encoded: str) -> bytes:
    inflater = zlib.decompressobj()
    # Each byte becomes eight when it is unpacked.
    data = inflater.decompress(base64.b64decode(encoded, validate=True), limits.MEMORY_BYTES.value // 8 + 1)
    limits.MEMORY_BYTES.check(8 * len(data), "The size of the unpacked outcomes in bytes")
    if not inflater.eof:
        raise InputError("The compressed shots are cut off. Save the result again.")
    return data

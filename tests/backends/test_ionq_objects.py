"""qiskit-ionq's own backend objects: each option is honoured, or refused by name."""

import pytest
import requests
from qiskit_ionq import ErrorMitigation, IonQProvider, ionq_equivalence_library

import mpsmagic as mm


@pytest.fixture
def provider(stand_in, monkeypatch):
    # Making a backend changes Qiskit's global tables, which other tests share.
    monkeypatch.setattr(ionq_equivalence_library, "add_equivalences", lambda: None)
    monkeypatch.setattr("qiskit_ionq.ionq_backend.warn_bad_transpile_level", lambda: None)
    monkeypatch.setattr("qiskit_ionq.ionq_backend.get_n_qubits", lambda _: 4)
    return IonQProvider(custom_headers={"X-Project": "magic"})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("dry_run", True),
        ("error_mitigation", ErrorMitigation.DEBIASING),
        ("job_settings", {"error_mitigation": {"symmetry_verification": True}}),
        ("job_settings", {"compilation": {"opt": 0}}),
        ("extra_query_params", {"dry_run": True}),
        ("sampler_seed", 0),
        ("noise_model", "forte-1"),
        ("added_later", 1),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused_by_name(provider, stand_in, name, value):
    device = provider.get_backend("qpu.forte-1")
    device.options.update_options(**{name: value})
    with pytest.raises(mm.MpsMagicError, match=f"`{name}`"):
        mm.get_backend(device).sample("w:n=2", 10)
    assert not stand_in.jobs


def test_the_other_options_are_honoured(provider, stand_in, monkeypatch):
    device = provider.get_backend("qpu.forte-1")
    device.set_options(
        error_mitigation=ErrorMitigation.NO_DEBIASING, job_settings={"error_mitigation": {"debiasing": False}}
    )
    assert mm.get_backend(device).plan([]).backend == mm.get_backend("ionq:qpu.forte-1").plan([]).backend
    assert mm.get_backend(device, twirls=2).sample("w:n=2", 1233).shots == 1233

    simulator, headers, post = provider.get_backend("simulator", gateset="native"), {}, requests.post
    monkeypatch.setattr(requests, "post", lambda *url, **sent: headers.update(sent["headers"]) or post(*url, **sent))
    simulator.set_options(noise_model="aria-1", extra_metadata={"grant": "7"})
    mm.get_backend(simulator).sample("w:n=2", 10)
    sent = list(stand_in.jobs.values())[-1]["request"]
    assert (sent["input"]["gateset"], sent["noise"]["model"], sent["metadata"]) == ("native", "aria-1", {"grant": "7"})
    assert headers["X-Project"] == "magic"

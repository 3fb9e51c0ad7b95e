"""Job records that earlier formats wrote, and records that are damaged."""

import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpsmagic as mm
from mpsmagic.backends import jobs
from mpsmagic.backends.ionq import stand_in_jobs
from tests import oracles
from tests.oracles import FIXTURES


@pytest.fixture
def recorded(stand_in, monkeypatch, tmp_path):
    """A backend with a fixture's records. It keeps their URL, which is part of a run's identity."""
    monkeypatch.setattr("qiskit_ionq.ionq_client.IonQClient.make_path", lambda _, *p: "/".join([stand_in.url, *p]))

    def opened(fixture, **options):
        shutil.copytree(FIXTURES / fixture, tmp_path, dirs_exist_ok=True)
        (run,) = jobs.list_runs(job_dir=tmp_path)
        return mm.get_backend(
            "ionq:qpu.forte-1", url=run.backend["url"], job_dir=tmp_path, poll_interval=1e-3, **options
        )

    return opened


def test_an_unfinished_run_of_version_1_is_resumed_with_nothing_bought_twice(recorded, stand_in):
    """One of its jobs was submitted, one reached the service without its id coming back, and one was never sent."""
    backend, sent = recorded("jobs-v1-unfinished"), json.loads((FIXTURES / "jobs-v1-unfinished/sent.json").read_text())
    for seed, (job_id, request) in enumerate(sent.items()):
        stand_in.jobs[job_id] = stand_in_jobs.accepted(request, 36) | {"id": job_id, "fault": None, "seed": seed}
    samples = backend.sample("w:n=2", 20_007)
    assert [job["request"]["shots"] for job in stand_in.jobs.values()] == [10_000, 10_000, 7]
    assert oracles.outcomes(samples).tolist() == [shot for job in stand_in.jobs.values() for shot in job["shots"]]


def test_a_verified_result_that_version_1_accepted_still_opens_but_says_so(recorded, tmp_path):
    recorded("jobs-v1")
    (path,) = tmp_path.glob("*/mpsmagic-*.json")
    reply = json.loads(path.read_text())
    reply["job"]["output"] = {"error_mitigation": {"symmetry_verification": {"applied": True}}}
    path.write_text(json.dumps(reply))
    with pytest.warns(mm.MpsMagicWarning, match="symmetry verification"):
        assert jobs.fetch(path.parent.name, job_dir=tmp_path).shots == 6


def test_a_twirled_run_of_version_2_is_found_and_decoded(recorded, stand_in):
    with pytest.warns(mm.MpsMagicWarning, match="stored shots"):
        samples = recorded("jobs-v2", twirls=3).sample("ghz:n=2", 12, seed=1)
    assert (samples.shots, len(set(samples.twirls)), stand_in.jobs) == (12, 3, {})
    assert oracles.bell_distribution(oracles.prepared("ghz:n=2").to_vector())[oracles.outcomes(samples)].min() > 0.1


def places(document, path=()):
    yield path
    if isinstance(document, dict | list):
        for key in document if isinstance(document, dict) else range(len(document)):
            yield from places(document[key], (*path, key))


@pytest.mark.filterwarnings("ignore::mpsmagic.errors.MpsMagicWarning")
@given(st.data())
def test_a_damaged_record_gives_shots_or_our_error(tmp_path_factory, data):
    folder = shutil.copytree(FIXTURES / "jobs-v2", tmp_path_factory.mktemp("damaged"), dirs_exist_ok=True)
    path = data.draw(st.sampled_from(sorted(folder.glob("*/*.json"))))
    document = inner = json.loads(path.read_text())
    *way, last = data.draw(st.sampled_from(list(places(document))[1:]))
    for key in way:
        inner = inner[key]
    inner[last] = data.draw(
        st.sampled_from([None, -1, 7, 0.5, float("nan"), True, "", "01", "../x", [], [1], {}, {"a": 1}])
    )
    path.write_text(json.dumps(document))
    try:
        samples = jobs.fetch(path.parent.name, job_dir=folder)
    except mm.MpsMagicError:
        return
    assert samples.num_qubits == 2

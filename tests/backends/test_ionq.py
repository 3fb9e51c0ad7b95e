"""The IonQ adapter against the local stand-in: one test for each way to lose, double or alter shots."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from collections import Counter
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit

import mpsmagic as mm
from mpsmagic.backends.ionq import jobs
from mpsmagic.backends.ionq.stand_in import StandIn
from mpsmagic.backends.remote import replies
from tests import oracles

STATE, DEVICE = "ansatz:n=2,depth=2", "ionq:qpu.forte-1"


def backend(name=DEVICE, **options):
    return mm.get_backend(name, **{"poll_interval": 0.001} | options)


def sent(stand_in):
    return [job["request"] for job in stand_in.jobs.values()]


def served(stand_in):
    return [shot for job in stand_in.jobs.values() for shot in job.get("shots", [])]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("shots", [7, 1233, np.int64(20_001), 100.0])
def test_shots_arrive_exactly_as_served_and_are_split_into_jobs(stand_in, version, shots):
    stand_in.result_version = version
    assert oracles.outcomes(backend().sample(STATE, shots)).tolist() == served(stand_in)
    assert [request["shots"] for request in sent(stand_in)] == ([6667] * 3 if shots > 1e4 else [shots])


def test_what_is_sent(stand_in):
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.cp(0.3, 0, 1)
    circuit.p(0.2, 0)
    backend().sample_many([mm.Request(circuit, 600)] * 2)
    first, second = sent(stand_in)
    assert first["settings"] == {"error_mitigation": {"debiasing": False, "symmetry_verification": False}}
    assert (first["type"], first["input"]["qubits"]) == ("ionq.circuit.v1", 4)
    assert all(("rotation" in gate) == (gate["gate"] in ("rx", "ry", "rz", "zz")) for gate in first["input"]["circuit"])
    assert first["name"] != second["name"]


def test_a_noisy_simulator_is_not_resampled_and_each_job_has_its_own_seed(stand_in):
    samples = backend("ionq:simulator", noise_model="forte-1").sample(STATE, 20_000, seed=1)
    assert oracles.outcomes(samples).tolist() == served(stand_in)
    first, second = (request["noise"] for request in sent(stand_in))
    assert first["model"] == "forte-1"
    assert first["seed"] != second["seed"]
    assert mm.estimate.purity(samples).high < 1


@pytest.mark.parametrize("version", [1, 2])
def test_a_whole_histogram_serves_where_there_are_no_shots(stand_in, version):
    stand_in.result_version = version
    stand_in.inject("job", "no-shots")
    counts = Counter(oracles.outcomes(backend().sample(STATE, 1233)).tolist())
    (job,) = stand_in.jobs.values()
    assert {outcome: count / 1233 for outcome, count in counts.items()} == job["probabilities"]


def test_altered_results_are_refused_kept_and_not_bought_again_unasked(stand_in):
    stand_in.inject("job", "debiased")
    for _ in range(2):
        with pytest.raises(mm.MpsMagicError, match="not a multiple.*jobs cancel"):
            backend().sample(STATE, 1000)
    (run,) = jobs.list_runs()
    assert len(stand_in.jobs) == len(list(Path(os.environ["MPSMAGIC_JOB_DIR"], run.id).glob("mpsmagic-*.json"))) == 1
    jobs.cancel(run.id)
    assert backend().sample(STATE, 1000).shots == 1000


@pytest.mark.parametrize(
    ("name", "options", "state", "message"),
    [
        ("ionq:qpu.fortee-1", {}, STATE, "Unknown IonQ device"),
        ("ionq:forte", {}, STATE, "Unknown IonQ device"),
        (DEVICE, {}, "ghz:n=50", "50 qubits need 100; qpu.forte-1 has 36"),
        ("ionq:simulator", {"noise_model": "harmony"}, "ghz:n=6", "need 12; simulator has 11"),
        ("ionq:simulator", {"noise_model": "fortissimo"}, STATE, "Unknown noise model"),
        (DEVICE, {"noise_model": "forte-1"}, STATE, "makes no sense"),
        (DEVICE, {"twirls": 0}, STATE, "`twirls` must be a whole number"),
        (DEVICE, {"twirls": 4, "gateset": "qis"}, STATE, "needs native gates"),
        (DEVICE, {"max_bond": 4}, STATE, "makes no sense"),
        (DEVICE, {"url": "http://127.0.0.1:1/v0.3"}, STATE, "v0.4"),
    ],
)
def test_mistakes_are_caught_before_anything_is_sent(stand_in, name, options, state, message):
    with pytest.raises(mm.MpsMagicError, match=message):
        backend(name, **options).sample_many([mm.Request(STATE, 10), mm.Request(state, 10)])
    assert not stand_in.jobs


def test_a_missing_token_and_a_dotenv_file(stand_in, monkeypatch):
    dotenv = {"QISKIT_IONQ_API_URL": "http://127.0.0.1:2/v0.4"}
    monkeypatch.setattr("qiskit_ionq.helpers.dotenv_values", lambda: dotenv)
    assert backend().plan([]).backend["url"] == stand_in.url
    monkeypatch.delenv("QISKIT_IONQ_API_TOKEN")
    with pytest.raises(mm.MpsMagicError, match="no IonQ token.*QISKIT_IONQ_API_TOKEN"):
        backend()


def test_the_token_reaches_no_file_or_message(stand_in):
    samples = backend().sample(STATE, 10)
    stand_in.inject("submit", 401)
    with pytest.raises(mm.MpsMagicError, match="401") as refused:
        backend().sample(STATE, 10)
    with pytest.raises(mm.MpsMagicError) as malformed:
        backend(token="secret\ntoken")
    stored = [path.read_bytes() for path in Path(os.environ["MPSMAGIC_JOB_DIR"]).rglob("*") if path.is_file()]
    assert "secret" not in f"{samples.metadata} {refused.value} {malformed.value} {stored}"


@pytest.mark.parametrize(
    ("route", "faults"),
    [("submit", ["drop"]), ("submit", [429, 503]), ("poll", [429, 409, 500, "drop"]), ("result", [502, "drop"])],
)
def test_passing_faults_neither_lose_nor_double_a_job(stand_in, route, faults):
    stand_in.inject(route, *faults)
    assert oracles.outcomes(backend().sample(STATE, 50)).tolist() == served(stand_in)
    assert len(stand_in.jobs) == 1


def test_a_job_that_may_exist_is_found_on_a_later_page_and_never_sent_blind(stand_in):
    stand_in.inject("submit", "drop")
    stand_in.inject("list", *[500] * 7)
    with pytest.raises(mm.MpsMagicError, match="500"):
        backend().sample(STATE, 50)
    backend().sample_many([mm.Request("ghz:n=1", 1)] * 30)
    backend().sample(STATE, 50)
    assert len(stand_in.jobs) == 31


@pytest.mark.parametrize("route", ["poll", "result"])
def test_an_outage_ends_with_the_job_ids_and_the_same_call_resumes(stand_in, route):
    stand_in.inject(route, *["drop"] * 7)
    with pytest.raises(mm.MpsMagicError, match="same command") as outage:
        backend().sample(STATE, 50)
    assert next(iter(stand_in.jobs)) in str(outage.value)
    assert backend().plan([mm.Request(STATE, 50)]).jobs == 0
    assert oracles.outcomes(backend().sample(STATE, 50)).tolist() == served(stand_in)
    assert len(stand_in.jobs) == 1


def test_polling_has_a_deadline_and_backs_off(stand_in):
    stand_in.polls_to_finish = 10**6
    with pytest.raises(mm.MpsMagicError, match="Timed out.*(started|ready)"):
        backend(timeout=0.5).sample(STATE, 50)
    assert next(iter(stand_in.jobs.values()))["polls"] < 20


@pytest.mark.parametrize(
    ("fault", "message", "resent"),
    [("failed", "injected failure", 6000), ("canceled", "canceled", 6000), ("short", "3000 of its 6000", 3000)],
)
def test_after_a_bad_job_only_the_missing_shots_are_sent(stand_in, fault, message, resent):
    stand_in.inject("job", fault)
    with pytest.raises(mm.MpsMagicError, match=message):
        backend().sample(STATE, 12_000)
    assert oracles.outcomes(backend().sample(STATE, 12_000)).tolist() == served(stand_in)
    assert [request["shots"] for request in sent(stand_in)] == [6000, 6000, resent]


def test_a_killed_process_is_resumed(stand_in):
    stand_in.polls_to_finish = 10**6
    process = subprocess.Popen([sys.executable, "-m", "mpsmagic", "run", STATE, "--backend", DEVICE, "--yes"])
    try:
        while not any(job["polls"] for job in list(stand_in.jobs.values())):
            assert process.poll() is None
            time.sleep(0.05)
    finally:
        process.kill()
        process.wait()
    stand_in.polls_to_finish = 0
    assert backend().sample(STATE, 1000).metadata["job_ids"] == list(stand_in.jobs)


def test_two_live_calls_never_share_jobs(stand_in):
    stand_in.polls_to_finish, results = 10**6, []
    callers = [threading.Thread(target=lambda: results.append(backend().sample(STATE, 100))) for _ in range(2)]
    for caller in callers:
        caller.start()
    deadline = time.monotonic() + 60
    while len(stand_in.jobs) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)
    stand_in.polls_to_finish = 0
    for caller in callers:
        caller.join()
    assert results[0].metadata["job_ids"] != results[1].metadata["job_ids"]


def test_a_seed_gives_its_stored_shots_again_but_only_from_the_same_service(stand_in):
    first = backend().sample(STATE, 100, seed=1)
    with pytest.warns(mm.MpsMagicWarning, match="stored shots"):
        assert backend().sample(STATE, 100, seed=1) == first
    assert len(stand_in.jobs) == 1
    with StandIn() as elsewhere:
        assert backend(url=elsewhere.url).sample(STATE, 100, seed=1).metadata["backend"]["url"] == elsewhere.url
        assert len(elsewhere.jobs) == 1


def test_raw_shots_are_saved_before_noise_is_added(stand_in):
    noisy = backend(depolarizing=0.5).sample(STATE, 100)
    saved = mm.load_samples(Path(os.environ["MPSMAGIC_JOB_DIR"], noisy.metadata["run"], "samples.npz"))
    assert oracles.outcomes(saved).tolist() == served(stand_in) != oracles.outcomes(noisy).tolist()


def test_dry_runs_and_confirmation(stand_in, cli):
    arguments = ["run", "ghz:n=2", "--backend", DEVICE, "--shots", 15_000]
    plan = cli(*arguments, "--dry-run").stdout
    assert "4 qubits wide, 2 jobs, 15,000 shots" in plan
    assert "4 two-qubit gates" in plan
    assert "estimated cost 66.00" in plan
    refused = cli(*arguments)
    assert (refused.exit_code, "--yes" in refused.stderr, stand_in.jobs) == (2, True, {})
    assert stand_in.url in cli(*arguments, "--yes").stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("answer", "status", "count"), [(b"n\n", 2, 0), (b"y\n", 0, 1)])
def test_a_terminal_is_asked(stand_in, answer, status, count):
    ours, theirs = os.openpty()
    os.write(ours, answer)
    finished = subprocess.run(
        [sys.executable, "-m", "mpsmagic", "run", STATE, "--backend", DEVICE], stdin=theirs, capture_output=True
    )
    assert (finished.returncode, len(stand_in.jobs)) == (status, count)
    assert b"Submit?" in finished.stderr


def test_leaked_shots_are_left_out_and_counted_but_kept_on_disk_and_not_bought_again():
    with StandIn(result_version=2, leakage=0.05, seed=1) as service:
        device = backend(url=service.url, token="t")
        with pytest.warns(
            mm.MpsMagicWarning, match=r"\d+ of 12,000 shots are left out, because a qubit leaked"
        ) as said:
            samples = device.sample(STATE, 12_000, seed=1)
        assert device.plan([mm.Request(STATE, 12_000, 1)]).jobs == 0
    kept = [shot for job in service.jobs.values() for k, shot in enumerate(job["shots"]) if k not in job["leaks"]]
    assert oracles.outcomes(samples).tolist() == kept
    assert (len(said), samples.metadata["leaked_shots"]) == (1, 12_000 - len(kept))
    assert 500 < samples.metadata["leaked_shots"] < 700
    replies = Path(os.environ["MPSMAGIC_JOB_DIR"]).glob("*/mpsmagic-*.json")
    assert [len(json.loads(path.read_text())["payload"]["shots"]) for path in replies] == [6000, 6000]


def test_a_job_whose_every_shot_leaked_stops_a_run_only_if_all_did():
    with StandIn(result_version=2, leakage=0.5, seed=1) as service, pytest.warns(mm.MpsMagicWarning, match="leaked"):
        samples = backend(url=service.url, token="t", twirls=8).sample(STATE, 8)
    assert 0 < samples.shots == 8 - samples.metadata["leaked_shots"] < 8
    with StandIn(result_version=2, leakage=1) as service, pytest.raises(mm.MpsMagicError, match="leaked in every shot"):
        backend(url=service.url, token="t").sample(STATE, 8)


def test_a_symmetry_verified_result_is_refused_and_kept(stand_in):
    stand_in.inject("job", "symmetry-verified")
    with pytest.raises(mm.MpsMagicError, match="symmetry verification.*not raw shots"):
        backend().sample(STATE, 100)
    (path,) = Path(os.environ["MPSMAGIC_JOB_DIR"]).glob("*/mpsmagic-*.json")
    assert len(json.loads(path.read_text())["payload"]) == 100


@pytest.mark.parametrize(
    ("asked", "done", "is_raw"),
    [
        ({}, {"debiasing": {"variants": []}, "symmetry_verification": None}, True),
        ({"symmetry_verification": True}, {"symmetry_verification": {"applied": False}}, True),
        ({"symmetry_verification": True}, {}, False),
        ({}, {"symmetry_verification": {"num_allowed_states": 8}}, False),
        ({"debiasing": False}, {"debiasing": True}, False),
        ({}, {"debiasing": {"variants": [{"variant_id": "a"}]}}, False),
    ],
)
def test_each_way_in_which_the_service_owns_up_to_mitigation(asked, done, is_raw):
    job = {"settings": {"error_mitigation": asked}, "output": {"error_mitigation": done}}
    assert (replies.alteration({"job": job}) is None) == is_raw


@pytest.mark.parametrize("options", [{}, {"gateset": "native"}, {"twirls": 2}])
def test_a_two_qubit_rotation_is_sent_counted_and_priced_as_one_gate(stand_in, options):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.rzz(0.3, 0, 1)
    circuit.rxx(2.3, 0, 1)
    circuit.ryy(-0.3, 1, 0)
    device = backend(**options)
    plan = device.plan([mm.Request(circuit, 100, 1)])
    device.sample(circuit, 100, seed=1)
    bill = 0
    for request in sent(stand_in):
        gates = request["input"]["circuit"]
        assert sum(len(gate.get("targets", []) + gate.get("controls", [])) == 2 for gate in gates) == 8
        assert request["input"]["gateset"] == ("native" if options else "qis")
        bill += request["shots"] * (1e-3 * 8 + 1e-4 * (len(gates) - 8))
    assert (plan.two_qubit_gates, plan.cost) == (8, pytest.approx(bill))


def test_the_search_for_a_lost_job_stops_at_old_jobs_and_skips_other_devices(stand_in):
    backend().sample(STATE, 1)
    (job,) = stand_in.jobs.values()
    stand_in.jobs = {str(k): job | {"submitted_at": "2020-01-01T00:00:00.000Z"} for k in range(1000)}
    stand_in.jobs |= {f"s{k}": job | {"request": job["request"] | {"backend": "simulator"}} for k in range(1000)}
    stand_in.inject("submit", 503, 503, "drop")
    backend().sample(STATE, 50)
    assert (len(stand_in.jobs), stand_in.calls["list"]) == (2001, 5)


@pytest.mark.parametrize("route", ["submit", "poll"])
@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_obeyed(stand_in, monkeypatch, route, as_date):
    waits = []
    monkeypatch.setattr("mpsmagic.backends.remote.provider.time", SimpleNamespace(sleep=waits.append))
    stand_in.retry_after = formatdate(time.time() + 300, usegmt=True) if as_date else 300
    stand_in.inject(route, 429)
    backend().sample(STATE, 10)
    assert waits == [pytest.approx(300, abs=60 * as_date)]
    stand_in.retry_after = 7200
    stand_in.inject(route, 503)
    with pytest.raises(mm.MpsMagicError, match="asks for a wait of 7,200 s.*same command"):
        backend().sample(STATE, 10)


def test_the_state_and_queue_of_a_device_are_in_the_plan_and_warned_of(stand_in, cli):
    stand_in.queue_seconds = 600
    assert backend().plan([(STATE, 10)]).notes == ("The queue of qpu.forte-1 is about 10 minutes.",)
    stand_in.status, stand_in.degraded, stand_in.queue_seconds = "unavailable", True, 3 * 86_400
    expected = "is unavailable.*is degraded.*about 3 days, longer than the timeout"
    assert re.search(expected, cli("run", STATE, "--backend", DEVICE, "--dry-run").stdout)
    stand_in.inject("estimate", *[500] * 2)
    with pytest.warns(mm.MpsMagicWarning) as said:
        backend().sample(STATE, 10)
    assert re.search(expected, " ".join(str(each.message) for each in said))


def test_a_minimum_price_of_a_job_is_counted_for_every_twirl(stand_in, cli):
    stand_in.job_cost_minimum = 25
    plan = cli("run", STATE, "--backend", DEVICE, "--twirls", 16, "--dry-run").stdout
    assert re.search("16 jobs, 1,000 shots, 16 twirls.*estimated cost 400.00.*minimum of 25.00", plan)
    assert not stand_in.jobs


def test_devices_and_noise_models_that_the_route_does_not_name(stand_in):
    assert backend("ionq:simulator", noise_model="aria-1").sample(STATE, 10).shots == 10
    assert stand_in.calls["device"] == 1
    with pytest.raises(mm.MpsMagicError, match="qpu.aria-1 has 25"):
        backend("ionq:qpu.aria-1").sample("ghz:n=13", 10)


def test_a_twirled_run_is_resumed_with_its_recorded_flips(stand_in, monkeypatch):
    monkeypatch.setattr("mpsmagic.backends.ionq.stand_in_device.TWO_QUBIT_ERROR", 0)
    monkeypatch.setattr("mpsmagic.backends.ionq.stand_in_device.READOUT_ERROR", 0)
    stand_in.inject("job", None, "failed")
    stand_in.inject("submit", None, None, None, 400)
    for message in ("400", "injected failure"):
        with pytest.raises(mm.MpsMagicError, match=message):
            backend(twirls=6).sample(STATE, 3000)
    samples = backend(twirls=6).sample(STATE, 3000)
    assert sent(stand_in)[6]["input"] == sent(stand_in)[1]["input"] != sent(stand_in)[0]["input"]
    assert (len(stand_in.jobs), np.unique(samples.twirls, return_counts=True)[1].tolist()) == (7, [500] * 6)
    oracles.assert_distributed_as(samples, oracles.bell_distribution(mm.prepare(STATE).to_vector()))
    fetched = jobs.fetch(samples.metadata["run"])
    assert (fetched, fetched.twirls.tolist()) == (samples, samples.twirls.tolist())


def test_listing_fetching_and_cancelling(stand_in, cli, tmp_path):
    stand_in.polls_to_finish = 10**6
    for shots in (30, 40):
        with pytest.raises(mm.MpsMagicError, match="Timed out"):
            backend(timeout=0.01).sample(STATE, shots)
    kept, dropped = stand_in.jobs
    assert "0 of 30 shots" in cli("jobs", "list").stdout
    assert "no shots yet" in cli("jobs", "fetch", kept).stderr
    assert "1 canceled" in cli("jobs", "cancel", dropped).stdout
    stand_in.polls_to_finish = 0
    assert cli("jobs", "fetch", kept, "--save", tmp_path / "late.npz").exit_code == 0
    assert oracles.outcomes(mm.load_samples(tmp_path / "late.npz")).tolist() == served(stand_in)
    assert stand_in.jobs[dropped]["status"] == "canceled"

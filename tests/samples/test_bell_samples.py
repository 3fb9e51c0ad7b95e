import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpsmagic as mm
from tests import oracles


@given(
    st.sampled_from([1, 7, 8, 31, 32, 33, 64, 65, 129]),
    st.integers(1, 20),
    st.sampled_from(["npz", "json", "01", "b8"]),
)
def test_bits_survive_packing_and_every_export(tmp_path, size, shots, ending):
    z, x = np.random.default_rng(size * shots).integers(2, size=(2, shots, size))
    samples = mm.BellSamples.from_bits(z, x)
    assert np.array_equal(samples.z, z) and np.array_equal(samples.x, x)
    samples.save(tmp_path / f"shots.{ending}")
    loaded = mm.load_samples(tmp_path / f"shots.{ending}", num_qubits=size)
    assert loaded.to_counts() == samples.to_counts()
    assert ending == "json" or loaded == samples


def test_our_format_needs_only_numpy_and_keeps_the_provenance(tmp_path):
    samples = oracles.shots_of("clifford-magic:n=50,magic=3", 4000, seed=7, depolarizing=0.1)
    samples.save(tmp_path / "shots")
    with np.load(tmp_path / "shots") as archive:
        header = json.loads(str(archive["header"]))
        z = np.unpackbits(archive["z"], axis=1, count=header["num_qubits"], bitorder="little")
    assert np.array_equal(z, samples.z)
    assert (tmp_path / "shots").stat().st_size < 4000 * 14 + 5000
    metadata = mm.load_samples(tmp_path / "shots").metadata
    assert metadata == samples.metadata == header["metadata"]
    assert (metadata["seed"], metadata["backend"]["name"], metadata["noise"][0]["depolarizing"]) == (7, "mps", 0.1)
    assert metadata["state"]["name"].startswith("clifford-magic:n=50")
    assert metadata["versions"]["mpsmagic"] == mm.__version__


def test_a_later_format_version_asks_for_an_upgrade(tmp_path):
    np.savez(tmp_path / "new.npz", header=json.dumps({"format": "mpsmagic-samples", "version": 99}), z=[], x=[])
    with pytest.raises(mm.MpsMagicError, match="version 99.*Upgrade"):
        mm.load_samples(tmp_path / "new.npz")


def test_samples_are_immutable():
    samples = oracles.shots_of("ghz:n=3", 10)
    for each in (samples, pickle.loads(pickle.dumps(samples))):
        with pytest.raises(ValueError, match="read-only"):
            each.words[0] = 0
    with pytest.raises(AttributeError):
        samples.num_qubits = 4
    samples.metadata["seed"] = 99
    samples.z[:] = 1
    assert samples == oracles.shots_of("ghz:n=3", 10)
    assert samples.metadata["seed"] == 0


def test_slicing_and_joining():
    first, second = (oracles.shots_of("w:n=9", 300, seed) for seed in (1, 2))
    joined = first + second
    assert (joined[:300], joined[300:], joined[-1]) == (first, second, second[299:])
    assert [part["seed"] for part in joined.metadata["parts"]] == [1, 2]
    with pytest.raises(mm.MpsMagicError, match="one number of qubits"):
        first + oracles.shots_of("ghz:n=3", 10)
    with pytest.warns(mm.MpsMagicWarning, match="same shots"):
        first + first


@pytest.mark.parametrize(
    ("z", "x", "message"),
    [([0, 1], [0, 1], r"\(shots, N\); got \(2,\)"), ([[2]], [[0]], "only 0 and 1"), ([[0]], [[0, 1]], "one shape")],
)
def test_bad_bits(z, x, message):
    with pytest.raises(mm.MpsMagicError, match=message):
        mm.BellSamples.from_bits(z, x)


def twirled(labels, seed=0):
    z, x = np.random.default_rng(seed).integers(2, size=(2, len(labels), 3))
    return mm.BellSamples.from_bits(z, x, twirls=labels)


def test_twirls_follow_their_shots(tmp_path):
    labels = [2**63 - 1, 5, 5, 2**63 - 1, 7]
    samples = twirled(labels)
    samples.save(tmp_path / "shots.npz")
    for each in (
        mm.load_samples(tmp_path / "shots.npz"),
        pickle.loads(pickle.dumps(samples)),
        samples.depolarize(0.5, seed=1),
        samples.with_metadata(note="kept"),
        samples.subsystem([1]),
        samples[:2] + samples[2:],
    ):
        assert each.twirls.tolist() == labels and not each.twirls.flags.writeable
    assert samples[[4, 1]].twirls.tolist() == [7, 5]
    assert (samples[:0] + twirled([8, 9])).twirls.tolist() == [8, 9]


def test_untwirled_shots_join_as_one_more_twirl():
    plain = oracles.shots_of("ghz:n=3", 2)
    assert (plain + plain).twirls is None
    with pytest.warns(mm.MpsMagicWarning, match="Twirled and untwirled"):
        assert (twirled([0, 1]) + plain).twirls.tolist() == [0, 1, -1, -1]


def test_exports_that_lose_the_twirls_warn(tmp_path):
    for export in (lambda s: s.to_counts(), lambda s: s.save(tmp_path / "shots.01")):
        with pytest.warns(mm.MpsMagicWarning, match="which twirl"):
            export(twirled([0, 1]))


@pytest.mark.parametrize("labels", [[1], [0.5, 1], [2**63, 2**63], [[1], [1, 2]], "ab"])
def test_bad_twirls(labels):
    with pytest.raises(mm.MpsMagicError, match="one integer"):
        mm.BellSamples.from_bits([[0], [1]], [[0], [0]], twirls=labels)


def test_only_twirled_shots_need_version_2(tmp_path):
    for samples, version in ((oracles.shots_of("ghz:n=3", 2), 1), (twirled([3, 4]), 2)):
        samples.save(tmp_path / "shots.npz")
        with np.load(tmp_path / "shots.npz") as archive:
            arrays = dict(archive)
        assert json.loads(str(arrays["header"]))["version"] == version
    np.savez(tmp_path / "damaged.npz", **arrays | {"twirl_labels": np.array([3])})
    with pytest.raises(mm.MpsMagicError, match="each shot a twirl"):
        mm.load_samples(tmp_path / "damaged.npz")


def test_samples_version_2():
    samples = mm.load_samples(oracles.FIXTURES / "samples-v2.npz")
    assert samples.twirls.tolist() == [2**62 + 1, 17, 2**62 + 1, -1]
    assert samples.z.tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0]]
    assert samples.x.tolist() == [[0, 1, 1], [0, 0, 0], [1, 0, 0], [1, 1, 1]]


def test_a_subsystem_keeps_its_columns_and_their_numbers():
    samples = mm.BellSamples.from_bits(*np.random.default_rng(0).integers(2, size=(2, 9, 130)))
    qubits = [129, 3, *range(60, 128)]
    part = samples.subsystem(np.array(qubits))
    assert part == mm.BellSamples.from_bits(samples.z[:, qubits], samples.x[:, qubits])
    assert part.subsystem("0,2-3").metadata["subsystem"] == [129, 60, 61]


def test_joining_keeps_the_worst_truncation():
    samples = oracles.shots_of("ghz:n=3", 2)
    joined = samples.with_metadata(infidelity=0.1) + samples.with_metadata(infidelity=0.3, discarded_weight=0.2)
    assert (joined.metadata["infidelity"], joined.metadata["discarded_weight"]) == (0.3, 0.2)

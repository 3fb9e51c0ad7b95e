"""The twirls of a request, and the shots that come back from them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mpsmagic import paulis, seeds
from mpsmagic.arguments import whole
from mpsmagic.backends.protocol import Request, even_parts
from mpsmagic.samples import BellSamples


@dataclass(frozen=True)
class Twirl:
    """One random variant of a circuit.

    Attributes:
        seed: gives the Paulis around the gates, and is the label of the twirl's shots.
        flips: "1" for each wire that gets an X before readout, wire 0 first.
    """

    seed: int
    flips: str
    shots: int

    @property
    def flipped_wires(self) -> np.ndarray:
        return np.array(list(self.flips)) == "1"

    @property
    def mask(self) -> np.ndarray:
        """The flips, packed like a shot."""
        return paulis.pack(self.flipped_wires.reshape(2, -1).astype(np.uint8))


def twirl_setting(twirls: Any) -> dict[str, int]:
    """The option as an entry of a backend's settings. Left out, it changes no stored identity."""
    return {} if twirls is None else {"twirls": whole(twirls, "twirls")}


def draw_twirls(request: Request, count: int | None) -> list[Twirl]:
    """Independent twirls that share the request's shots. With fewer shots than twirls, each shot has its own."""
    seed, twirls = seeds.resolve(request.seed), []
    for number, shots in enumerate(even_parts(request.shots, min(count or 0, request.shots))):
        own = seeds.derive(seed, "twirl", number)
        flips = seeds.generator(own, "flips").integers(2, size=2 * request.state.num_qubits)
        twirls.append(Twirl(own, "".join(map(str, flips)), shots))
    return twirls


def assembled(parts: Iterable[tuple[np.ndarray, Twirl | None]], size: int, metadata: dict[str, Any]) -> BellSamples:
    """One set of samples from the words that each job read, with the flips undone."""
    words, owners = zip(*parts, strict=True)
    if owners[0] is None:
        return BellSamples(np.concatenate(words), size, metadata)
    labels = np.repeat([twirl.seed for twirl in owners], [len(part) for part in words])
    # Mixed, any slice of the shots is a fair subsample of the twirls.
    order = seeds.generator(owners[0].seed, "order").permutation(len(labels))
    listed = {"twirls": [asdict(twirl) for twirl in dict.fromkeys(owners)]}
    return flipped(BellSamples(np.concatenate(words)[order], size, metadata | listed, twirls=labels[order]))


def flipped(samples: BellSamples) -> BellSamples:
    """From the bits as the device read them to Bell shots, or back."""
    if samples.twirls is None:
        return samples
    twirls: Sequence[Twirl] = sorted((Twirl(**each) for each in samples.metadata["twirls"]), key=lambda t: t.seed)
    masks = np.array([twirl.mask for twirl in twirls])[np.searchsorted([t.seed for t in twirls], samples.twirls)]
    return BellSamples(samples.words ^ masks, samples.num_qubits, samples.metadata, twirls=samples.twirls)

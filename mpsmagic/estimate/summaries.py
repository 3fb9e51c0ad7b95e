"""The main quantities of a sample together, with what a reader must know about them."""

from collections.abc import Callable
from functools import partial

from mpsmagic.errors import InputError, UnresolvedError
from mpsmagic.estimate import bell, entropies, purities
from mpsmagic.estimate.evidence import Evidence
from mpsmagic.estimate.statistic import one_minus
from mpsmagic.result import Estimate, Summary
from mpsmagic.samples import BellSamples

_MODEL_NOTE = (
    "The mitigated values and the depolarising rate assume global depolarising noise. "
    "Other noise biases them, by more than their errors show."
)


def summary(samples: BellSamples, *, method: str = "auto") -> Summary:
    """What `mpsmagic run` and `mpsmagic estimate` report. What the shots cannot give is explained in the notes."""
    evidence, notes = Evidence(samples, method), []

    def collect(quantities: dict[str, Callable[[], Estimate]]) -> dict[str, Estimate]:
        found = {}
        for name, quantity in quantities.items():
            try:
                found[name] = quantity()
            except (UnresolvedError, InputError) as error:
                notes.append(str(error))
            else:
                notes.append(found[name].note)
        return found

    def mitigable(mitigate: bool) -> dict[str, Callable[[], Estimate]]:
        return {
            "bell_magic": lambda: one_minus(bell.commutation(evidence, mitigate)),
            "additive_bell_magic": lambda: bell.additive(bell.commutation(evidence, mitigate), evidence),
            "stabilizer_entropy_2": partial(entropies.entropy, evidence, 2, mitigate),
            "stabilizer_entropy_3": partial(entropies.entropy, evidence, 3, mitigate),
            "meyer_wallach": partial(purities.entanglement, evidence, mitigate),
        }

    if "other" in samples.metadata:
        note = "These are shots of two different states, which give their overlap but no magic."
        return Summary({"overlap": purities.overlap(samples)}, {}, (note,))
    raw = collect(
        mitigable(False)
        | {
            "mixed_bell_magic": lambda: one_minus(bell.mixed_commutation(evidence, False)),
            "additive_mixed_bell_magic": lambda: bell.additive(bell.mixed_commutation(evidence, False), evidence),
            "purity": partial(evidence.estimate, evidence.purity),
            "depolarizing_rate": partial(purities.noise_rate, evidence),
            "magic_witness": partial(entropies.witness, evidence),
        }
    )
    mitigated = collect(mitigable(True))
    notes.append(_MODEL_NOTE)
    if "magic_witness" in raw:
        verdict = "certifies magic under any noise in preparing the state"
        if raw["magic_witness"].low <= 0:
            verdict = "certifies nothing here. A positive value would certify magic"
        notes.append(f"The witness {verdict}, {entropies.WITNESS_CONDITION}.")
    return Summary(raw, mitigated, tuple(dict.fromkeys(filter(None, notes))))

"""The main quantities of a sample together, with what a reader must know about them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from mpsmagic import truncation
from mpsmagic.errors import InputError, UnresolvedError
from mpsmagic.estimate import bell, purities
from mpsmagic.estimate.entropies import parts, stabilizer
from mpsmagic.estimate.entropies.parts import Qubits
from mpsmagic.estimate.evidence import Evidence
from mpsmagic.estimate.mitigation import model_test
from mpsmagic.estimate.mitigation.choice import PARITY, Mitigation
from mpsmagic.estimate.mitigation.model_test import ModelTest
from mpsmagic.estimate.statistic import one_minus
from mpsmagic.estimate.uncertainty.caveats import UNEQUAL_COPIES, allowed, infidelity
from mpsmagic.result import Estimate, Summary
from mpsmagic.samples import BellSamples, notes, plausibility

_Quantities = Mapping[str, Callable[[], Estimate]]


@dataclass(frozen=True)
class ShotSummary(Summary):
    """A `Summary` with the values of `mitigate="parity"`, and the test of the noise model that they give."""

    parity_weighted: dict[str, Estimate] = field(default_factory=dict)
    model_test: ModelTest | None = None


def summary(
    samples: BellSamples,
    *,
    method: str = "auto",
    conjugate: BellSamples | None = None,
    subsystem: Qubits | None = None,
    mutual: tuple[Qubits, Qubits] | None = None,
) -> ShotSummary:
    """What `mpsmagic run` and `mpsmagic estimate` report. What the shots cannot give is explained in the notes.

    `conjugate` is as in `stabilizer_entropy`. With a `subsystem`, or two sets of qubits as `mutual`, the summary
    is of those parts in place of the whole state.
    """
    evidence = Evidence(samples, method, conjugate=conjugate)
    collect = _Collector(samples)
    is_of_parts = subsystem is not None or mutual is not None or "subsystem" in samples.metadata
    if "other" in samples.metadata:
        if subsystem is not None or mutual is not None:
            raise InputError("These are shots of two different states, so their parts have no magic to report.")
        collect.notes.append(UNEQUAL_COPIES)
        return ShotSummary(collect({"overlap": partial(evidence.estimate, evidence.purity)}), {}, collect.finished())
    if is_of_parts and method != "auto":
        raise InputError("`method` chooses the estimator of Bell magic, which a summary of parts does not hold.")
    if samples.twirls is not None:
        collect.notes.append(_twirl_note(evidence))
    return _of_parts(evidence, subsystem, mutual, collect) if is_of_parts else _of_whole(evidence, collect)


class _Collector:
    """Takes what the shots can give, and keeps the reasons for the rest."""

    def __init__(self, samples: BellSamples) -> None:
        metadata = samples.metadata
        doubt = plausibility.doubt(samples.words, samples.num_qubits, metadata, identical="other" not in metadata)
        self._on_reading = [doubt, *notes.left_out(metadata), notes.assumed_order(metadata)]
        self.notes, self._lost = list[str](), infidelity(samples)
        self.are_bell_shots = not doubt.startswith(plausibility.IMPOSSIBLE)

    def __call__(self, quantities: _Quantities) -> dict[str, Estimate]:
        found = {}
        for name, quantity in quantities.items():
            try:
                estimate = quantity()
            except (UnresolvedError, InputError) as error:
                self.notes.append(str(error))
            else:
                self.notes.append(estimate.note)
                found[name] = allowed(name, estimate, self._lost)
        return found

    def finished(self) -> tuple[str, ...]:
        truncated = truncation.note(self._lost) if self._lost > truncation.NEGLIGIBLE else ""
        return tuple(dict.fromkeys(filter(None, [*self._on_reading, *self.notes, truncated])))


def _of_whole(evidence: Evidence, collect: _Collector) -> ShotSummary:
    def mitigable(mitigate: Mitigation) -> dict[str, Callable[[], Estimate]]:
        quantities: dict[str, Callable[[], Estimate]] = {
            "bell_magic": lambda: one_minus(bell.commutation(evidence, mitigate)),
            "additive_bell_magic": lambda: bell.additive(bell.commutation(evidence, mitigate), evidence),
            "stabilizer_entropy_2": partial(stabilizer.entropy, evidence, 2, mitigate),
            "stabilizer_entropy_3": partial(stabilizer.entropy, evidence, 3, mitigate),
            "meyer_wallach": partial(purities.entanglement, evidence, bool(mitigate)),
        }
        if mitigate == PARITY:
            del quantities["stabilizer_entropy_2"], quantities["meyer_wallach"]
        return quantities

    raw = collect(
        mitigable(False)
        | {
            "mixed_bell_magic": lambda: one_minus(bell.mixed_commutation(evidence, False)),
            "additive_mixed_bell_magic": lambda: bell.additive(bell.mixed_commutation(evidence, False), evidence),
            "purity": partial(evidence.estimate, evidence.purity),
            "depolarizing_rate": partial(purities.noise_rate, evidence),
            "magic_witness": partial(stabilizer.witness, evidence),
        }
    )
    mitigated, weighted = collect(mitigable(True)), collect(mitigable(PARITY))
    test = model_test.run_test(evidence) if "bell_magic" in weighted else None
    collect.notes.insert(0, _model_note(evidence, test) if mitigated else "")
    collect.notes.append(_witness_note(raw, collect.are_bell_shots))
    return ShotSummary(raw, mitigated, collect.finished(), weighted, test)


def _of_parts(
    evidence: Evidence, subsystem: Qubits | None, mutual: tuple[Qubits, Qubits] | None, collect: _Collector
) -> ShotSummary:
    part = evidence.part(subsystem) if subsystem is not None or mutual is None else None
    pair = None if mutual is None else parts.disjoint(mutual, evidence.samples.num_qubits)

    def mitigable(mitigate: bool) -> dict[str, Callable[[], Estimate]]:
        quantities: dict[str, Callable[[], Estimate]] = {}
        if pair is not None:
            quantities["mutual_magic"] = partial(parts.mutual, evidence, pair, mitigate)
        if part is not None:
            quantities["mixed_stabilizer_entropy_2"] = partial(parts.mixed_entropy, part, 2, mitigate)
            quantities["mixed_stabilizer_entropy_3"] = partial(parts.mixed_entropy, part, 3, mitigate)
            quantities["purity"] = partial(purities.of_part, part, mitigate)
            quantities["renyi_entanglement"] = partial(purities.entropy_of_part, part, mitigate)
        return quantities

    raw = collect(mitigable(False) | ({} if part is None else {"magic_witness": partial(stabilizer.witness, part)}))
    # Shots that are already those of a subsystem cannot tell noise from entanglement.
    mitigated = {} if "subsystem" in evidence.samples.metadata else collect(mitigable(True))
    if mitigated and evidence.purity.value < 1:
        collect.notes.append("The mitigated values assume global depolarising noise on a pure whole state.")
    collect.notes += ["In a mixed state, only the witness certifies magic.", _witness_note(raw, collect.are_bell_shots)]
    return ShotSummary(raw, mitigated, collect.finished())


def _model_note(evidence: Evidence, test: ModelTest | None) -> str:
    if evidence.purity.value == 1:
        return "No shot shows noise, so mitigation changes nothing."
    if test is None:
        return "The mitigations assume global depolarising noise, which these shots are too few to test."
    if test.consistent:
        return (
            "The mitigations assume global depolarising noise, and these shots are consistent with it: "
            f"the two differ by {test.difference} bits. The test cannot see coherent errors."
        )
    return (
        f"These shots are not consistent with global depolarising noise: the two mitigations differ by "
        f"{test.difference} bits. Apart from its error, the parity-weighted additive Bell magic may still be up to "
        f"{abs(test.bias):.2f} bits too {'low' if test.bias > 0 else 'high'}, as a rule of thumb. "
        "Calibration estimates that bias."
    )


def _witness_note(values: Mapping[str, Estimate], are_bell_shots: bool) -> str:
    if "magic_witness" not in values or not are_bell_shots:
        return ""
    verdict = "certifies magic under any noise in preparing the state"
    if values["magic_witness"].low <= 0:
        verdict = "certifies nothing here. A positive value would certify magic"
    return f"The witness {verdict}, {stabilizer.WITNESS_CONDITION}."


def _twirl_note(evidence: Evidence) -> str:
    twirl = evidence.runs[0].twirl
    if twirl is None:
        return "These shots are of a single twirl, so the errors cannot allow for the spread between twirls."
    return f"The errors allow for the spread between the {twirl.max() + 1:,} twirls."

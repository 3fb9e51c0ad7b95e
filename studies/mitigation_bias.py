"""How far the mitigation is off when the noise is not global depolarising. Every setting is ours.

Gate noise is simulated by Aer, so this needs the 'aer' extra.
"""

import numpy as np
from matplotlib.figure import Figure
from qiskit_aer.noise import NoiseModel, depolarizing_error

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main


def noisy_backend(noise: str, rate: float) -> mm.Backend:
    if noise == "gate":
        model = NoiseModel()
        model.add_all_qubit_quantum_error(depolarizing_error(rate / 2, 2), "cx")
        return mm.get_backend("aer", noise_model=model, method="density_matrix")
    options = {
        "global": {"depolarizing": 4 * rate},
        "local": {"local_depolarizing": rate},
        "readout": {"readout": rate},
    }
    return mm.get_backend("mps", **options[noise])


def measure(point: Point, _backend: mm.Backend) -> dict[str, float]:
    circuit = mm.states.clifford_magic(point["n"], magic=point["magic"], depth=4, seed=point.seed)
    samples = noisy_backend(point["noise"], point["rate"]).sample(circuit, point["shots"], seed=point.seed)
    mitigated = float(mm.estimate.additive_bell_magic(samples, mitigate=True))
    return {"purity": mm.estimate.purity(samples).value, "bias": mitigated - point["magic"]}


def plot(results: Results, figure: Figure) -> dict[str, mm.Estimate | None]:
    figure.set_size_inches(7.2, 3.2)
    by_magic, fits = results.groups("magic"), dict[str, mm.Estimate | None]()
    panels = np.ravel(figure.subplots(1, len(by_magic), sharey=True, squeeze=False))
    for axes, ((magic,), of_magic) in zip(panels, by_magic.items(), strict=True):
        for (noise,), part in of_magic.groups("noise").items():
            (purity,), (bias,) = part.curves("rate", "purity"), part.curves("rate", "bias")
            axes.errorbar(purity.y, bias.y, bias.stderr, fmt="o-", label=noise)
            fits[f"bias at purity {purity.y[-1]:.2f}, {noise}, magic = {magic}"] = (
                part.where(rate=bias.x[-1]).mean("bias").estimate()
            )
        axes.axhline(0, color="0.6", linestyle=":")
        axes.set(xlabel="Purity", title=rf"$\mathcal{{B}}_a$ = {magic}", xlim=(1.02, 0.2))
    panels[0].set_ylabel(r"Mitigated minus true $\mathcal{B}_a$ (bits)")
    panels[0].legend()
    return fits


study = Study(
    name="mitigation_bias",
    grid={
        "n": [4],
        "magic": [0, 3],
        "noise": ["global", "local", "readout", "gate"],
        "rate": [0.005, 0.02, 0.04, 0.06, 0.08],
        "shots": [50_000],
    },
    repeats=10,
    measure=measure,
    plot=plot,
    quick={"magic": [3], "rate": [0.06], "repeats": 3},
    simulated_only=True,
)

if __name__ == "__main__":
    main(study)

"""Bell magic on the Bloch sphere (Fig. 1a), from shots and from the closed form. The grid and shots are ours."""

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main


def measure(point: Point, backend: mm.Backend) -> dict[str, float | mm.Estimate]:
    theta, phi = np.radians([point["theta"], point["phi"]])
    circuit = QuantumCircuit(1)
    circuit.u(theta, -phi, 0, 0)
    measured = mm.estimate.bell_magic(backend.sample(circuit, point["shots"]))
    exact = 1 - 2 ** -mm.theory.product_additive_bell_magic(theta, phi)
    return {"measured": measured, "exact": exact, "covered": measured.low - 1e-12 <= exact <= measured.high + 1e-12}


def plot(results: Results, figure: Figure) -> dict[str, mm.Estimate | None]:
    figure.set_size_inches(7.2, 2.6)
    cells, panels = results.groups("theta", "phi"), figure.subplots(1, 2, sharey=True)
    thetas, phis = (sorted({key[axis] for key in cells}) for axis in (0, 1))
    for axes, (name, title) in zip(panels, {"measured": "From shots", "exact": "Closed form"}.items(), strict=True):
        values = [[cells[t, p].mean(name).value if (t, p) in cells else np.nan for p in phis] for t in thetas]
        mesh = axes.pcolormesh(phis, thetas, values, vmin=0, vmax=16 / 27, cmap="coolwarm")
        axes.set(xlabel=r"$\varphi$ (degrees)", title=title, xticks=range(0, 361, 90), yticks=range(0, 181, 45))
    panels[0].set(ylabel=r"$\theta$ (degrees)", ylim=(185, -5))
    figure.colorbar(mesh, label=r"$\mathcal{B}$")
    return {"fraction within the 95% interval": results.mean("covered").estimate()}


study = Study(
    name="bloch_sphere",
    grid={"theta": range(0, 181, 5), "phi": range(0, 361, 5), "shots": [10_000]},
    measure=measure,
    plot=plot,
    quick={"theta": range(0, 181, 30), "phi": range(0, 361, 45)},
)

if __name__ == "__main__":
    main(study)

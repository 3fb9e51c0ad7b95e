"""Training the variational solver with gradients from shots (Fig. 6). The grid of shots and the epochs are ours."""

import numpy as np
from matplotlib.figure import Figure

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main


def measure(point: Point, backend: mm.Backend) -> dict[str, float]:
    ansatz = mm.states.parameterized_ansatz(point["n"], depth=point["depth"])
    visited: list[np.ndarray] = []
    settings = {"shots": point["shots"], "steps": point["epochs"], "learning_rate": 0.1, "seed": point.seed}
    mm.protocols.maximize(ansatz, backend=backend, on_step=visited.append, **settings)
    exact = [mm.compute.bell_magic(ansatz.assign_parameters(parameters)).value for parameters in visited]
    return {f"epoch_{epoch}": value for epoch, value in enumerate(exact)}


def plot(results: Results, figure: Figure) -> dict[str, mm.Estimate | None]:
    axes, size, fits = figure.subplots(), results.rows[0]["n"], dict[str, mm.Estimate | None]()
    known = mm.theory.MAXIMAL_ADDITIVE_BELL_MAGIC.get(size)
    best = mm.theory.pure_state_bound(size) if known is None else 1 - 2**-known
    for (shots,), part in results.groups("shots").items():
        means = [part.mean(name) for name in part.quantities]
        gaps, errors = best - np.array([m.value for m in means]), np.array([m.stderr for m in means])
        axes.plot(gaps, label=f"$N_Q$ = {shots}")
        axes.fill_between(range(len(gaps)), gaps - errors, gaps + errors, alpha=0.25)
        fits[f"final B, shots = {shots}"] = means[-1].estimate()
    haar = np.mean([mm.compute.bell_magic(mm.states.haar(size, seed=seed)).value for seed in range(200)])
    axes.axhline(best - haar, color="0.5", linestyle="--", label="Haar average")
    axes.set(yscale="log", xlabel="Epoch", ylabel=r"$\mathcal{B}^{\max} - \langle\mathcal{B}\rangle$")
    axes.legend()
    return fits | {"Haar average": mm.Estimate.exact(round(float(haar), 3), "200 states")}


study = Study(
    name="variational_training",
    grid={"n": [4], "depth": [6], "shots": [10, 100, 1000], "epochs": [60]},
    repeats=10,
    measure=measure,
    plot=plot,
    quick={"n": [2], "depth": [2], "shots": [300], "epochs": [20], "repeats": 3},
)

if __name__ == "__main__":
    main(study)

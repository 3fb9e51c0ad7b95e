"""A study's tables and figure. Nothing here samples."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from mpsmagic import files
from mpsmagic.result import Estimate
from mpsmagic.sweeps.results import Results
from mpsmagic.sweeps.study import Study


def write_outputs(study: Study, results: Results, out: files.PathLike) -> dict[str, Estimate]:
    """Write results.csv and summary.csv, and with a plot also figure.png, figure.pdf and fits.csv.

    Returns the fitted numbers.
    """
    folder = Path(out)
    columns = list(dict.fromkeys(name for row in results.rows for name in row))
    _write_csv(folder / "results.csv", columns, ([row.get(name) for name in columns] for row in results.rows))
    quantities = results.quantities
    means = (
        [*key, quantity, *part.mean(quantity)]
        for key, part in results.groups(*results.parameters).items()
        for quantity in quantities
    )
    _write_csv(
        folder / "summary.csv", [*results.parameters, "quantity", "mean", "stderr", "resolved", "unresolved"], means
    )
    if study.plot is None or not quantities:
        return {}
    from mpsmagic.console.plotting import literal, saved_figure

    with saved_figure(folder / "figure.png", folder / "figure.pdf") as figure:
        fits = {name: fit for name, fit in (study.plot(results, figure) or {}).items() if fit is not None}
        figure.suptitle(literal(origin(results.context["backend"])), x=0.99, ha="right", fontsize=7, color="0.35")
    _write_csv(folder / "fits.csv", ["name", "value", "stderr"], ([n, f.value, f.stderr] for n, f in fits.items()))
    return fits


def origin(backend: Mapping[str, Any]) -> str:
    """Where the points came from, so that no simulation is taken for an experiment."""
    name = str(backend.get("name", "unnamed backend"))
    if urlsplit(backend.get("url", "")).hostname in ("127.0.0.1", "localhost", "::1"):
        return f"Simulated (local stand-in for {name})"
    return f"Simulated ({name})" if name == "mps" or "simulator" in name else f"From {name}"


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    with files.atomic_write(path) as stream:
        stream.write(text.getvalue().encode(errors="replace"))


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return None if isinstance(value, float) and not math.isfinite(value) else value

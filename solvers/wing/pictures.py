"""Analyses of the wing for the eye, and the field for ParaView."""

import io
from collections.abc import Mapping
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from amf.errors import InputError
from amf.solvers.flow.core import named_fields
from amf.solvers.wing.analysis import Analysis
from amf.solvers.wing.case import SECTION, SIGNATURE

# Most of meshio's other formats would drop the flow without a word.
FIELD_FORMATS = {".vtu": "vtu", ".vtk": "vtk", ".msh": "gmsh22", ".dat": "tecplot"}


def check_formats(picture: Path | None, field: Path | None) -> None:
    """Before the work, so that none is lost."""
    if picture and picture.suffix:
        from matplotlib.backend_bases import FigureCanvasBase

        if picture.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
            raise InputError(f"{picture} is not named as a picture; use .png, .pdf or .svg")
    if field:
        from amf.solvers.wing.reading import meshio_module

        meshio_module()
        if field.suffix.lower() not in FIELD_FORMATS:
            raise InputError(f"{field} cannot hold the flow; use {', '.join(FIELD_FORMATS)}")


def draw_skin(axes: Any, analysis: Analysis, side: int, levels: np.ndarray) -> Any:
    """Draw Cp on the upper side (1) or the lower (-1), seen from above."""
    case = analysis.case
    triangles, (x, _, z) = case.grid.skin.triangles(), case.skin.T
    seen = triangles[side * case.grid.directions[triangles, 1].sum(axis=1) > 0]
    cp = case.skin_cp(analysis.state)
    filled = axes.tricontourf(z, x, seen, cp, levels=levels, cmap="viridis", extend="both")
    axes.tricontour(z, x, seen, cp, levels=levels, colors="k", linewidths=0.2, linestyles="solid")
    axes.set(aspect="equal", xlabel="z", ylabel="x")
    axes.invert_yaxis()
    return filled


def plot(analyses: Mapping[str, Analysis], title: str, path: Path) -> None:
    """Draw each wing's skin in a column, and their sections and signatures together."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.2 * len(analyses) + 5.5, 6.6), layout="constrained")
    halves = figure.add_gridspec(1, 2, width_ratios=(len(analyses), 1.3))
    plans, curves = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    panels = plans.subplots(2, len(analyses), squeeze=False)
    figure.suptitle(title)
    every_cp = np.concatenate([each.case.skin_cp(each.state) for each in analyses.values()])
    levels = np.linspace(np.percentile(every_cp, 1), np.percentile(every_cp, 90), 25)
    outline, section, signature = curves.subplots(3)
    for (name, analysis), (upper, lower) in zip(analyses.items(), panels.T, strict=True):
        outputs = analysis.outputs()
        draw_skin(upper, analysis, 1, levels)
        filled = draw_skin(lower, analysis, -1, levels)
        loads = "CL {cl:.4f}, CD {cd:.5f}, boom {boom:.3g}".format_map(outputs)
        upper.set_title(f"{name}, upper side\n{loads}", fontsize="medium")
        lower.set_title("lower side", fontsize="medium")
        outline.plot(outputs["shape_x"], outputs["shape_y"], label=name)
        section.plot(outputs["cp_x"], outputs["cp"], label=name)
        signature.plot(outputs["signature_x"], outputs["signature"], label=name)
    plans.colorbar(filled, ax=panels, label="Cp", format="%.2f", shrink=0.7)
    outline.set(xlabel="x / c", ylabel=f"y / c at {SECTION:.0%} of the span")
    section.set(xlabel="x / c", ylabel="Cp there")
    section.invert_yaxis()
    section.legend(frameon=False)
    signature.set(xlabel="x", ylabel=f"overpressure under {SIGNATURE:.0%}")
    figure.savefig(path, dpi=90)


def write_field(analysis: Analysis, path: Path) -> None:
    """The suffix chooses the format. `skin_entry` is each node's place in `skin`, or -1."""
    from amf.solvers.wing.reading import CORNERS, meshio_module

    meshio, case = meshio_module(), analysis.case
    kinds = {corners: kind for kind, corners in CORNERS.items()}
    cells = [(kinds[table.shape[1]], table) for table in case.grid.mesh.cells]
    entries = np.full(len(case.points), -1.0)
    entries[case.grid.skin.nodes] = np.arange(len(case.skin))
    values = named_fields(analysis.state, case.flow.conditions) | {"skin_entry": entries}
    mesh = meshio.Mesh(case.points, cells, point_data=values)
    with redirect_stderr(io.StringIO()):  # it warns of tags that this mesh has no need of
        meshio.write(path, mesh, FIELD_FORMATS[path.suffix.lower()])

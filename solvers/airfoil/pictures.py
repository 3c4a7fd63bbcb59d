"""An analysis for the eye: Cp and the Mach field as a picture, and the field for ParaView."""

from pathlib import Path

import numpy as np

from amf.solvers.airfoil.analysis import Analysis, Field

_VTK_CELL_TYPES = {3: 5, 4: 9}


def plot(analysis: Analysis, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    outputs, field = analysis.outputs, analysis.field()
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    pressure, flow = figure.subplots(1, 2)
    figure.suptitle(f"{title}: Cl {outputs['cl']:.4f}, Cd {outputs['cd']:.5f}")
    pressure.plot(outputs["cp_x"], outputs["cp"], ".-")
    pressure.set(xlabel="x / c", ylabel="Cp")
    pressure.invert_yaxis()

    cells = field.cells
    triangles = cells if cells.shape[1] == 3 else np.vstack([cells[:, :3], cells[:, [0, 2, 3]]])
    mach = field.values["mach"]
    filled = flow.tricontourf(*field.points.T, triangles, mach, levels=40, cmap="viridis")
    if mach.max() > 1:
        flow.tricontour(*field.points.T, triangles, mach, levels=[1], colors="white", linewidths=1)
    flow.fill(outputs["shape_x"], outputs["shape_y"], color="0.85")
    flow.set(xlim=(-0.3, 1.3), ylim=(-0.5, 0.8), aspect="equal", xlabel="x / c")
    figure.colorbar(filled, label="Mach number")
    figure.savefig(path, dpi=110)


def write_vtk(field: Field, path: Path) -> None:
    """Write the legacy text format, which every version of ParaView and VisIt reads."""
    count, corners = field.cells.shape
    with path.open("w", encoding="ascii") as file:
        file.write("# vtk DataFile Version 3.0\namf-airfoil\nASCII\nDATASET UNSTRUCTURED_GRID\n")
        file.write(f"POINTS {len(field.points)} double\n")
        np.savetxt(file, field.points, "%.12g %.12g 0")
        file.write(f"CELLS {count} {count * (corners + 1)}\n")
        np.savetxt(file, np.insert(field.cells, 0, corners, axis=1), "%d")
        file.write(f"CELL_TYPES {count}\n" + f"{_VTK_CELL_TYPES[corners]}\n" * count)
        file.write(f"POINT_DATA {len(field.points)}\n")
        for name, values in field.values.items():
            file.write(f"SCALARS {name} double 1\nLOOKUP_TABLE default\n")
            np.savetxt(file, values, "%.8g")

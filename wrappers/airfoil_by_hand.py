"""`amf-airfoil AIRFOIL ...`: one analysis from the command line."""

import argparse
import json
import time
from pathlib import Path

import numpy as np

from amf.solvers.airfoil import pictures
from amf.solvers.airfoil.analysis import analyse
from amf.solvers.airfoil.inputs import MESHES, RANGES, checked
from amf.solvers.airfoil.shape import write_selig
from amf.solvers.given import checked_threads
from amf.wrappers.by_hand import check_folders, exit_code


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="amf-airfoil",
        description="Analyse one airfoil. With no arguments, answer amf_in.json in amf_out.json.",
    )
    add = parser.add_argument
    add("airfoil", help="a coordinate file, rae2822 or nacaXXXX")
    add("--model", choices=RANGES, default="euler")
    add("--mesh", choices=MESHES, default="medium")
    add("--nodes", type=int, help="of the adapted or the custom mesh")
    add("--threads", type=int, help="for large meshes; the answer does not depend on it")
    add("--mach", type=float, required=True)
    add("--alpha", type=float, default=0.0, help="in degrees")
    add("--reynolds", type=float, help="rans needs it; tsd is inviscid without it")
    add("--upper", type=float, nargs="+", metavar="DY", help="offsets of the control points")
    add("--lower", type=float, nargs="+", metavar="DY")
    add("--json", action="store_true", help="print the standard output file")
    add("--plot", type=Path, metavar="FILE.png", help="draw Cp and the Mach field")
    add("--vtk", type=Path, metavar="FILE.vtk", help="write the field for ParaView")
    add("--selig", type=Path, metavar="FILE.dat", help="write the shape")
    return parser


def by_hand(words: list[str]) -> int:
    return exit_code(_parser(), words, _analyse)


def _analyse(options: argparse.Namespace) -> None:
    inputs = checked(vars(options))._replace(threads=checked_threads(vars(options)))
    check_folders(options.plot, options.vtk, options.selig)
    began = time.perf_counter()
    analysis = analyse(inputs)
    seconds = time.perf_counter() - began
    title = (
        f"{inputs.shape.outline.name}, {inputs.model}, Mach {inputs.mach:g}, alpha {inputs.alpha:g}"
    )
    title += f", Re {inputs.reynolds:g}" if inputs.reynolds else ""
    if options.json:
        answer = {"outputs": analysis.outputs, "progress": analysis.effort}
        print(json.dumps(answer, default=np.ndarray.tolist))
    else:
        print(f"{title}\n{analysis.effort['nodes']} nodes, solved in {seconds:.2f} s")
        for name, value in analysis.outputs.items():
            if not np.ndim(value):
                print(f"{name:9} {value:10.6f}")
    if options.selig:
        write_selig(options.selig, inputs.shape)
    if options.vtk:
        pictures.write_vtk(analysis.field(), options.vtk)
    if options.plot:
        pictures.plot(analysis, title, options.plot)

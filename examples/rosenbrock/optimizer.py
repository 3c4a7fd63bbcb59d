"""An optimiser as an executable, for the strategies that take one:

amf run campaign.toml --set method.strategy=amf \
    --set 'method.optimizer=["python3", "{{ here }}/optimizer.py"]'
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize

program = json.loads(Path("amf_program.json").read_text())
is_equality = np.array(program["is_equality"], dtype=bool)


def ask(x: Any, what: str) -> Any:
    print(json.dumps({"x": x.tolist(), "jacobian": what == "jacobian"}), flush=True)
    answer = json.loads(input())[what]
    shape = (1 + len(is_equality), len(x)) if what == "jacobian" else 1 + len(is_equality)
    return np.full(shape, np.inf) if answer is None else np.array(answer)  # None: the run failed


def constraint(kind: str, rows: Any) -> dict[str, Any]:
    return {
        "type": kind,
        "fun": lambda x: ask(x, "values")[1:][rows],
        "jac": lambda x: ask(x, "jacobian")[1:][rows],
    }


result = minimize(
    lambda x: ask(x, "values")[0],
    program["start"],
    jac=lambda x: ask(x, "jacobian")[0],
    bounds=list(zip(program["lower"], program["upper"], strict=True)),
    constraints=[constraint("eq", is_equality), constraint("ineq", ~is_equality)],
    method="SLSQP",
    options={"ftol": program["precision"], "maxiter": program["iterations"]},
)
solution = {"x": result.x.tolist(), "converged": bool(result.success)}
Path("amf_solution.json").write_text(json.dumps(solution))

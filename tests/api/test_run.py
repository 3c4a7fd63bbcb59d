import json

import numpy as np
import pytest
from scipy import optimize

import amf


def test_a_callback_hears_each_iteration_finds_the_page_and_may_stop(project, capsys):
    def each_iteration(state):
        states.append(state)
        assert (project.out / "report.html").exists()
        if state.iteration == 2:
            raise StopIteration

    states = []
    result = project.bowl().run(callback=each_iteration)
    assert (result.status, result.iterations, capsys.readouterr().out) == ("limit", 2, "")
    x, y = states[-1].variables.values()
    assert states[-1].objective == pytest.approx((x - 1) ** 2 + 2 * (y + 0.5) ** 2)
    assert amf.load(project.out).result == project.result()


def test_the_folder_keeps_each_version_of_the_campaign_and_its_templates(project):
    (project.folder / "decks").mkdir()
    project.write("decks/deck.j2", "x = {{ x }} {{ y }}\n")
    first = project.bowl(keys='templates.deck = "decks/deck.j2"\n').campaign.read_text()
    project.run(limits__runs=1)
    project.run(limits__runs=1)
    project.write("campaign.toml", f"# <b>Bowl</b>\n{first}")
    project.run(limits__runs=2)
    inputs = project.out / "inputs"
    assert sorted(path.name for path in inputs.iterdir()) == ["1", "2"]
    assert (inputs / "1/campaign.toml").read_text() == first
    assert (inputs / "2/decks/deck.j2").read_text() == "x = {{ x }} {{ y }}\n"
    assert json.loads((inputs / "2/keys.json").read_text())["limits"] == {"runs": 2}
    page = (project.out / "report.html").read_text()
    assert all(words in page for words in ("inputs/2", "AMF 0.", "{{ here }}/high.py", "-2 to 2"))
    assert "<b>" not in amf.load(project.out)._repr_html_()


@pytest.mark.parametrize("jac", [None, True])
def test_scipy_takes_it_as_a_method(jac):
    def fun(x, centre):
        value = (x - centre) @ (x - centre)
        return (value, 2 * (x - centre)) if jac else value

    seen = []
    result = optimize.minimize(
        fun,
        [0, 0],
        args=(np.array([2.0, 1.0]),),
        method=amf.minimize,
        jac=jac,
        bounds=optimize.Bounds(-3, 3),
        constraints={"type": "ineq", "fun": lambda x: 1 - x.sum()},
        tol=1e-5,
        callback=seen.append,
        options={"maxiter": 50, "disp": False, "workers": 2},
    )
    assert result.x == pytest.approx([1, 0], abs=1e-3)
    assert (result.success, len(seen), bool(result.njev)) == (True, result.nit, bool(jac))


def test_a_misspelt_option_of_scipy_is_named():
    with pytest.raises(amf.InputError, match="Did you mean 'runs'"):
        optimize.minimize(sum, [0.0], method=amf.minimize, options={"rusn": 3})

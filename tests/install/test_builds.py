"""`pip install .` with each compiler, and with none."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
IS_X86_LINUX = (sys.platform, platform.machine()) == ("linux", "x86_64")


def install(compiler, target):
    """Return an environment in which the new build shadows the installed one."""
    words = [
        "install",
        ROOT,
        "--no-deps",
        "--target",
        target,
        "--config-settings",
        "cmake.define.AMF_WERROR=ON",
    ]
    words += ["--config-settings", "install.strip=false"]  # which would remove the compiler's name
    succeed([sys.executable, "-m", "pip", *words], os.environ | {"CC": compiler})
    environment = os.environ | {"PYTHONPATH": str(target)}
    assert str(target) in succeed([sys.executable, "-c", "import amf; print(amf)"], environment)
    return environment


def succeed(words, environment=None):
    done = subprocess.run(words, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_compiler_builds_the_solvers_with_their_vector_path(tmp_path, compiler):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    environment = install(compiler, tmp_path / "site")
    modules = list(tmp_path.glob("site/amf/solvers/*/*.so"))
    sources = ROOT.glob("solvers/*/CMakeLists.txt")
    assert {each.parent.name for each in modules} == {each.parent.name for each in sources}
    for module in modules if IS_X86_LINUX else ():
        assert (b"clang version" in module.read_bytes()) == (compiler == "clang")
        code = succeed(["objdump", "--disassemble", module]).splitlines()
        assert any("vfmadd" in line and "%ymm" in line for line in code), module.name
        assert "IRELATIVE" in succeed(["objdump", "--dynamic-reloc", module])  # chosen on loading
    tests = ROOT / "tests" / "solvers" / "test_extensions.py"
    succeed([sys.executable, "-m", "pytest", "-p", "no:cacheprovider", tests], environment)


def test_without_a_compiler_the_manager_works_and_bundled_solvers_say_what_is_missing(
    tmp_path, project
):
    environment = install("false", tmp_path / "site")
    assert not list(tmp_path.glob("site/**/*.so"))
    project.bowl().amf("run", "campaign.toml", env=environment)
    assert project.result()["objective"] < 1e-8
    for example in ("airfoil", "nozzle", "cylinder"):
        project.amf("init", example, env=environment)
        printed = project.amf("run", f"{example}/campaign.toml", code=1, env=environment)
        assert "without a working C compiler" in " ".join(printed.split())

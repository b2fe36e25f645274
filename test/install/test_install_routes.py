"""The package as a wheel and as colcon installs it, each run away from the checkout.

Both borrow the dependencies of the environment that runs the tests, so nothing is downloaded.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from hgear_inspect import __version__
from hgear_inspect.cell.config import load_config
from hgear_inspect.cell.description import describe_cell
from support.cells import thread_limits

PREFIX = Path(sys.prefix)
SOURCE = Path(__file__).parents[2] / "hgear_inspect"
SHIPPED = ["config/cell.yaml", "launch/cell.launch.py", "msg/Job.msg", "rviz/operator.rviz"]
WHERE = "from hgear_inspect.resources import share_path; print(share_path())"

pytestmark = [
    pytest.mark.timeout(900),
    pytest.mark.skipif(not (PREFIX / "build").is_dir(), reason="needs the set-up of `make test`"),
]


def run(*command, cwd, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def python_without_the_checkout(folder):
    """An environment that sees our site-packages, but not their link to the checkout."""
    venv.create(folder, symlinks=True)
    (site_packages,) = folder.glob("lib/*/site-packages")
    (site_packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin" / "python"


def data_files(package):
    patterns = ("py.typed", "*.css", "*.html", "*.json")
    return {path.relative_to(package) for name in patterns for path in package.rglob(name)}


def assert_complete(prefix):
    (package,) = prefix.glob("lib/python*/site-packages/hgear_inspect")
    assert data_files(package) >= data_files(SOURCE) | {Path("py.typed")}
    executable = f"runpy.run_path('{prefix}/lib/hgear_inspect/cloud')"
    assert thread_limits(executable) == ["1", "1"]
    assert all((prefix / "share/hgear_inspect" / name).is_file() for name in SHIPPED)
    assert (prefix / "share/ament_index/resource_index/packages/hgear_inspect").is_file()
    assert (prefix / "lib/libhgear_inspect__rosidl_typesupport_fastrtps_c.so").is_file()
    for spec in describe_cell(load_config().changed(bags="bags")):
        assert os.access(prefix / "lib/hgear_inspect" / spec.executable, os.X_OK)


@pytest.mark.exhaustive
def test_the_demo_runs_from_a_wheel(tmp_path, pytestconfig):
    (tmp_path / "setup.cfg").write_text(
        f"[build]\nbuild_base = {tmp_path}/build\n[egg_info]\negg_base = {tmp_path}\n"
    )
    pip = (sys.executable, "-m", "pip")
    offline = ("--no-deps", "--no-index", "--no-build-isolation")
    run(
        *(*pip, "wheel", *offline, pytestconfig.rootpath),
        cwd=tmp_path,
        DIST_EXTRA_CONFIG=tmp_path / "setup.cfg",
        HGEAR_BUILD_DIR=PREFIX / "build",  # the messages are compiled there already
    )
    (wheel,) = tmp_path.glob("*.whl")
    assert f"-cp3{sys.version_info.minor}-" in wheel.name
    prefix = tmp_path / "environment"
    python = python_without_the_checkout(prefix)
    run(*pip, "--python", python, "install", "--ignore-installed", *offline, wheel, cwd=tmp_path)

    assert_complete(prefix)
    assert run(python, "-c", WHERE, cwd=tmp_path).strip() == str(prefix / "share/hgear_inspect")
    printed = run(
        *(prefix / "bin/hgear-inspect", "demo", "--out", "out"),
        cwd=tmp_path,
        LD_LIBRARY_PATH=f"{prefix}/lib:{os.environ['LD_LIBRARY_PATH']}",
    )
    assert "Verdict: PASS" in printed
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert written >= {"result.json", "report.html", "result.dfq"}
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert (result["verdict"], result["simulated"]) == ("pass", True)


@pytest.mark.exhaustive
def test_colcon_builds_working_executables_and_runs_the_tests(tmp_path, pytestconfig):
    sources = shutil.ignore_patterns(".*", "build", "install", "log", "__pycache__")
    shutil.copytree(pytestconfig.rootpath, tmp_path / "src/hgear_inspect", ignore=sources)
    for generated in ("action", "msg", "srv"):
        shutil.rmtree(tmp_path / "src/hgear_inspect/hgear_inspect" / generated, ignore_errors=True)
    path = f"{PREFIX}/bin:{os.environ['PATH']}"
    run(
        *("colcon", "build", "--cmake-args", "-GNinja"),
        *("-DCMAKE_BUILD_TYPE=None", "-DJOIN_MESSAGE_SOURCES=ON"),  # both only save time
        cwd=tmp_path,
        PATH=path,
        AMENT_PREFIX_PATH=PREFIX,
        CMAKE_PREFIX_PATH=PREFIX,
    )
    prefix = tmp_path / "install/hgear_inspect"
    assert_complete(prefix)

    python = python_without_the_checkout(tmp_path / "environment")
    script = f"""
        . install/local_setup.sh
        python3 -c '{WHERE}'
        hgear-inspect --version
        {prefix}/lib/hgear_inspect/visualiser --ros-args -p range_um:=-1.0 2>&1
        echo "status $?"
    """
    printed = run(
        *("sh", "-c", script),
        cwd=tmp_path,
        PATH=f"{python.parent}:{os.defpath}",
        ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
        ROS_LOG_DIR=tmp_path,
    ).splitlines()
    assert printed[0] == str(prefix / "share/hgear_inspect")
    assert printed[1].endswith(__version__)
    # To refuse its parameter, the node had to load the messages and join DDS.
    assert "range_um" in printed[2]
    assert printed[-1] == "status 2"

    (tmp_path / "src/hgear_inspect/test/test_where.py").write_text(
        "import hgear_inspect\n"
        f"def test_where(): assert hgear_inspect.__file__.startswith('{prefix}')\n"
    )
    run(
        *("colcon", "test", "--return-code-on-test-failure", "--event-handlers", "console_direct+"),
        cwd=tmp_path,
        PATH=path,
        PYTEST_ADDOPTS="-k 'test_where or test_batch_bytes'",
    )
    (results,) = tmp_path.glob("build/hgear_inspect/test_results/*/pytest.xunit.xml")
    assert all(name in results.read_text() for name in ("test_where", "test_batch_bytes"))

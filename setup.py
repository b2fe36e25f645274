"""The pip route: run the CMake build that colcon runs, and put what it installs in the wheel.

The wheel then lays out an ordinary ament package under the environment's prefix, as the ROS
wheels do. Everything else about the distribution is in pyproject.toml.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.util import find_spec
from pathlib import Path

from setuptools import Command, Distribution, setup

SOURCE = Path(__file__).resolve().parent
SITE_PACKAGES = Path("lib", f"python{sysconfig.get_python_version()}", "site-packages")


def ros_prefix() -> Path:
    """Where the ROS wheels are: the environment, or pip's isolated copy of the build needs."""
    spec = find_spec("ament_package")
    if spec is None or spec.origin is None:
        raise SystemExit("The packages under [build-system] in pyproject.toml are not installed.")
    return Path(spec.origin).parents[len(SITE_PACKAGES.parts) + 1]


def cmake_install(build: Path, destination: Path) -> None:
    prefix = ros_prefix()
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(prefix),
        "CMAKE_PREFIX_PATH": str(prefix),
        "PATH": os.pathsep.join([str(prefix / "bin"), os.environ.get("PATH", os.defpath)]),
    }
    options = [
        "-GNinja",
        "-Wno-dev",
        "-DBUILD_TESTING=OFF",
        "-DINSTALL_PYTHON_SOURCES=OFF",
        "-DJOIN_MESSAGE_SOURCES=ON",
        f"-DCPP_MESSAGES={os.environ.get('HGEAR_CPP_MESSAGES', 'ON')}",
        f"-DCMAKE_INSTALL_PREFIX={destination}",
        f"-DPYTHON_INSTALL_DIR={SITE_PACKAGES}",
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    for arguments in (
        ["-S", SOURCE, "-B", build, *options],
        ["--build", build],
        ["--install", build],
    ):
        subprocess.run(["cmake", *arguments], env=environment, check=True)


def move_into_checkout(generated: Path) -> None:
    """An editable install imports from the checkout, so the generated modules must be there."""
    for path in generated.iterdir():
        target = SOURCE / "hgear_inspect" / path.name
        if target.is_dir():
            shutil.rmtree(target)
        # Writing over a library in place would crash the nodes that have it loaded.
        target.unlink(missing_ok=True)
        shutil.move(path, target)
    generated.rmdir()


class InstallAmentPackage(Command):
    """Takes the place of install_data, which runs for wheels and editable installs alike."""

    def initialize_options(self) -> None:
        self.install_dir = None

    def finalize_options(self) -> None:
        self.set_undefined_options("install", ("install_data", "install_dir"))

    def run(self) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            # The Makefile names a lasting folder, so that a rebuild is incremental.
            build = Path(os.environ.get("HGEAR_BUILD_DIR", scratch)).resolve()
            staged = build / "staged"
            shutil.rmtree(staged, ignore_errors=True)
            cmake_install(build, staged)
            generated = staged / SITE_PACKAGES / "hgear_inspect"
            for unused in (generated / "__init__.py", *generated.rglob("*.c")):
                unused.unlink()
            if self.get_finalized_command("build_py").editable_mode:
                move_into_checkout(generated)
            unwanted = shutil.ignore_patterns("__pycache__", "*.egg-info")
            shutil.copytree(staged, self.install_dir, ignore=unwanted, dirs_exist_ok=True)

    def get_outputs(self) -> list[str]:
        return []


class CompiledDistribution(Distribution):
    """Tags the wheel with its Python and platform: the messages are compiled."""

    def has_ext_modules(self) -> bool:
        return True

    def has_data_files(self) -> bool:
        return True

    has_data = has_data_files  # the name that an editable install asks by


setup(distclass=CompiledDistribution, cmdclass={"install_data": InstallAmentPackage})

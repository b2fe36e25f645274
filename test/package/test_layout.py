import subprocess
from collections import Counter
from pathlib import PurePath

import pytest


def test_no_folder_holds_more_than_20_files(pytestconfig):
    if not (pytestconfig.rootpath / ".git").exists():
        pytest.skip("only a checkout knows which files are tracked")
    tracked = subprocess.check_output(["git", "ls-files"], cwd=pytestconfig.rootpath, text=True)
    sizes = Counter(str(PurePath(file).parent) for file in tracked.splitlines())
    assert {folder: size for folder, size in sizes.items() if size > 20} == {}

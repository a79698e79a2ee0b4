import shutil
import subprocess
import sys
from pathlib import Path

import models
from models.linking import IS_TRIED

KERNEL = (
    "from models.compiled import kernel\nfrom models.part import part\n@kernel\ndef whole(): return part()\n"
)
PART = "from models.compiled import routine\n@routine\ndef part(): return {}\n"
PROGRAM = [sys.executable, "-c", "from models.whole import whole; print(whole())"]


def small_package(folder):
    package = folder / "models"
    package.mkdir()
    (package / "__init__.py").touch()
    for name in "compiled.py", "linking.py":
        shutil.copy(Path(models.__file__).with_name(name), package)
    (package / "whole.py").write_text(KERNEL)
    return package


def test_a_kernel_is_compiled_again_when_a_routine_in_another_file_changes(tmp_path):
    package = small_package(tmp_path)
    for answer in "1", "22":
        (package / "part.py").write_text(PART.format(answer))
        assert subprocess.check_output(PROGRAM, cwd=tmp_path, text=True).strip() == answer


def test_the_short_cut_in_compiling_has_been_tried_on_this_version_of_numba():
    assert IS_TRIED, "run the tests with the limit in models/linking.py raised, and then keep it so"


def test_only_the_first_run_gives_notice_of_compiling(tmp_path):
    (small_package(tmp_path) / "part.py").write_text(PART.format(7))
    script = (
        "import models.compiled as c, models.whole as w\nwith c.on_compiling(lambda: print(1)): w.whole()"
    )
    for said in "1\n", "":
        assert (
            subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env={}, text=True) == said
        )


def test_a_kernel_runs_where_no_cache_folder_can_be_written(tmp_path):
    package = small_package(tmp_path)
    (package / "part.py").write_text(PART.format(7))
    (package / "__pycache__").touch()  # a file in the folder's place stops root as well
    nowhere = str(package / "__pycache__" / "cache")
    environment = {"HOME": nowhere, "XDG_CACHE_HOME": nowhere}
    assert subprocess.check_output(PROGRAM, cwd=tmp_path, env=environment, text=True).strip() == "7"

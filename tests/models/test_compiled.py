import shutil
import subprocess
import sys
from pathlib import Path

import models

KERNEL = (
    "from models.compiled import kernel\nfrom models.part import part\n@kernel\ndef whole(): return part()\n"
)
PART = "from models.compiled import routine\n@routine\ndef part(): return {}\n"


def test_a_kernel_is_compiled_again_when_a_routine_in_another_file_changes(tmp_path):
    package = tmp_path / "models"
    package.mkdir()
    (package / "__init__.py").touch()
    shutil.copy(Path(models.__file__).with_name("compiled.py"), package)
    (package / "whole.py").write_text(KERNEL)
    for answer in "1", "22":
        (package / "part.py").write_text(PART.format(answer))
        program = [sys.executable, "-c", "from models.whole import whole; print(whole())"]
        assert subprocess.check_output(program, cwd=tmp_path, text=True).strip() == answer

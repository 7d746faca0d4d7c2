"""A cached kernel is compiled anew after an edit to anything that went into it."""

import subprocess
import sys

KERNEL = """
from mmwave_gym.kernels.jit import kernel
from mmwave_other.helpers import scaled

@kernel
def answer():
    return scaled(1)
"""
HELPER = """
from mmwave_gym.kernels.jit import inline
from mmwave_other.deep import constants

@inline
def scaled(number):
    return number * constants.FACTOR
"""


def test_a_kernel_notices_a_constant_two_imports_away(tmp_path):
    files = {
        "mmwave_own/__init__.py": "",
        "mmwave_own/kernel.py": KERNEL,
        "mmwave_other/__init__.py": "",
        "mmwave_other/helpers.py": HELPER,
        "mmwave_other/deep/__init__.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    program = "from mmwave_own.kernel import answer; print(answer())"
    for factor in (2, 30):
        (tmp_path / "mmwave_other/deep/constants.py").write_text(f"FACTOR = {factor}")
        printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path)
        assert int(printed) == factor

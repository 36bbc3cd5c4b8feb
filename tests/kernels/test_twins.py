"""Every kernel that other code calls has a plain NumPy twin in this folder."""

import re
from pathlib import Path

import spatialmax

KERNEL = re.compile(r"^@(?:kernel|reduction)\ndef ([a-z]\w*)", re.MULTILINE)


def test_each_kernel_is_tested_beside_a_twin():
    tests = [path.read_text("utf-8") for path in Path(__file__).parent.rglob("test_*.py")]
    kernels = [
        (path.stem, name)
        for path in (Path(spatialmax.__file__).parent / "kernels").rglob("*.py")
        for name in KERNEL.findall(path.read_text("utf-8"))
    ]
    assert len(kernels) > 20

    def has_twin(module, name):
        patterns = "twin", rf"from spatialmax\.kernels.*\b{module}\b", rf"\b{name}\b"
        return any(all(re.search(pattern, test) for pattern in patterns) for test in tests)

    assert [kernel for kernel in kernels if not has_twin(*kernel)] == []

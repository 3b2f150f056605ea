"""Run an installed gimt as a new user would. It needs only the required dependencies."""

import subprocess
import sysconfig
from importlib.metadata import version
from pathlib import Path

import gimt


def main() -> None:
    assert Path(gimt.__file__).is_relative_to(sysconfig.get_path("platlib")), gimt.__file__
    config = gimt.show_config("dicts")
    assert config["gimt"] == version("gimt")

    command = Path(sysconfig.get_path("scripts"), "gimt")
    demo = subprocess.run([command, "demo"], capture_output=True, text=True, check=False)
    assert (demo.returncode, demo.stderr) == (0, ""), demo.stderr
    assert "log_eigenspectrum" in demo.stdout, demo.stdout

    cohort = gimt.datasets.synthetic_cohort()
    right, wrong = (gimt.log_eigenspectrum(X, cohort.y) for X in (cohort.right, cohort.wrong))
    assert wrong.pvalue < 1e-10 < 0.01 < right.pvalue, (right.pvalue, wrong.pvalue)

    required = "numpy", "scipy", "tqdm", "narwhals"
    versions = ", ".join(f"{name} {version(name)}" for name in required)
    print(f"gimt runs on Python {config['python']}, {versions}.")


if __name__ == "__main__":
    main()

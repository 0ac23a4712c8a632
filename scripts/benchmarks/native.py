"""Compiling the benchmark's C++ programs."""

import os
import subprocess
import tempfile
from pathlib import Path

from gridgen.system.cache import cached

FLAGS = ("-O3", "-march=native", "-ffast-math", "-DNDEBUG")


def compiled(name: str, folder: Path, **sizes: float) -> Path:
    """The program from ``name``.cpp with these macros, as a new file in the folder."""
    source = Path(__file__).with_name(f"{name}.cpp")
    command = ["g++", *FLAGS, *(f"-D{key}={value}" for key, value in sizes.items())]
    target = subprocess.run([*command, "-Q", "--help=target"], capture_output=True, text=True, check=True)
    if "avx512f" in target.stdout:  # the option exists on x86 only
        command.append("-mprefer-vector-width=512")
    program = Path(tempfile.mkdtemp(dir=folder)) / name

    def build() -> bytes:
        subprocess.run([*command, source, "-o", program], check=True)
        return program.read_bytes()

    program.write_bytes(cached("benchmark", f"{command} {target.stdout} {source.read_text()}", build))
    os.chmod(program, 0o700)
    return program

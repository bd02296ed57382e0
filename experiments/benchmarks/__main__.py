"""Run the named benchmarks (by default, all) on whatever device is present; write their tables."""

import subprocess
import sys

from experiments.reporting import OUT, report

NAMES = (
    "kernel", "placement", "least_squares", "convex", "codebook", "thinning", "scaling", "size",
    "reading", "pattern_files", "measuring",
)  # fmt: skip
_DEVICE = "import jax; print(f'JAX {jax.__version__} on {jax.devices()}.')"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no benchmark is called {min(unknown)}; choose from {', '.join(NAMES)}")
    # Each has a process of its own, so that none finds another's programs compiled.
    for name in names:
        subprocess.run([sys.executable, "-m", f"{__package__}.{name}"], check=True)
    device = subprocess.check_output([sys.executable, "-c", _DEVICE], text=True).strip()
    tables = [(OUT / f"{name}.md").read_text(encoding="utf-8").strip() for name in names]
    report(OUT, "benchmarks", device, *tables)


if __name__ == "__main__":
    main(sys.argv[1:] or list(NAMES))

"""Type-check the manual's Python samples, each as a file of a user's own project."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from codegen.spec import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def samples(language: str) -> Iterator[tuple[Path, int, str]]:
    """Yield the page of each sample, the number of lines above it, and its code."""
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for match in re.finditer(rf"```{language}\n(.*?)```", text, re.DOTALL):
            yield page, text.count("\n", 0, match.start(1)), match[1]


def file_name(code: str) -> str | None:
    """Return the name in a first line such as `# service.py`, by which other samples import it."""
    match = re.match(r"# (\w+\.py)\n", code)
    return match[1] if match else None


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        pages = {}
        for number, (page, above, code) in enumerate(samples("python")):
            pages[name := file_name(code) or f"sample_{number}.py"] = str(page.relative_to(ROOT))
            Path(folder, name).write_text("\n" * above + code, encoding="utf-8")
        options = ["--strict", "--config-file=", f"--cache-dir={ROOT / '.mypy_cache/samples'}"]
        command = [sys.executable, "-m", "mypy", *options, *pages]
        done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=False)
    print(re.sub(r"(?m)^\w+\.py", lambda name: pages[name[0]], done.stdout), end="")
    sys.exit(done.returncode)


if __name__ == "__main__":
    main()

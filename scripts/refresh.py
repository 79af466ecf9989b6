"""Write again what follows from the declarations: the reference of settings, the table of combinations, and the pins.

Look at the difference before you commit it. A line that the pinned names lose is a broken promise.
"""

import re
import subprocess
import sys
from pathlib import Path

from risbeam.combinations import markdown_table

ROOT = Path(__file__).parents[1]


def main() -> None:
    sys.path.insert(0, str(ROOT))
    from tests.test_public_names import config_keys, surface

    settings = subprocess.run([sys.executable, "-m", "rissweep", "settings"], check=True, capture_output=True)
    (ROOT / "docs" / "settings.md").write_bytes(settings.stdout)
    page = ROOT / "docs" / "architecture.md"
    page.write_text(
        re.sub(r"^\|  \| `ideal`.*\n(\|.*\n)+", markdown_table(), page.read_text(), flags=re.MULTILINE)
    )
    (ROOT / "tests" / "public_names.txt").write_text("".join(f"{line}\n" for line in surface()))
    pinned = ROOT / "tests" / "config_keys.txt"
    keys = dict.fromkeys([*pinned.read_text().splitlines(), *config_keys()])
    pinned.write_text("".join(f"{key}\n" for key in keys))


if __name__ == "__main__":
    main()

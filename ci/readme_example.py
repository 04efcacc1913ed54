"""Run the Python blocks of the README, in order."""

import re
from pathlib import Path

blocks = re.findall(r"^```python\n(.*?)^```", Path("README.md").read_text("utf-8"), re.DOTALL | re.MULTILINE)
if not blocks:
    raise SystemExit("README.md has no Python example")
exec(compile("\n".join(blocks), "README.md", "exec"), {})

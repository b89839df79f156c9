"""A result as a notebook shows it. Whatever a user wrote stays text."""

import base64
import html
from collections.abc import Iterable


def page(findings: str, warnings: Iterable[str], pictures: dict[str, bytes]) -> str:
    """`pictures` are PNG files by name. Inside <pre> and <code>, a notebook does not look for mathematics."""
    parts = [f"<pre>{html.escape(findings)}</pre>"]
    parts += [f"<p><strong>Warning:</strong> <code>{html.escape(warning)}</code></p>" for warning in warnings]
    for name, picture in pictures.items():
        encoded = base64.b64encode(picture).decode()
        parts.append(f'<img alt="{name}" style="max-width: 100%" src="data:image/png;base64,{encoded}">')
    return "\n".join(["<div>", *parts, "</div>"])

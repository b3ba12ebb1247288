"""Joins a page's template, styles and scripts into one file."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from string import Template


def filled(template: str, scripts: Sequence[str], styles: Sequence[str], **values: str) -> str:
    """The page's security policy is given the hash of its script, so that it runs no other."""
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in scripts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    style = "\n".join(_asset(f"{name}.css") for name in styles)
    return Template(_asset(template)).substitute(
        values, style=style, script=script, script_hash=f"sha256-{digest}"
    )


def _asset(name: str) -> str:
    return (files("trstl_planner.report") / "assets" / name).read_text(encoding="utf-8")

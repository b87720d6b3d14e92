"""Puts the files of `web/` together as one page, which is both the live viewer and the report."""

import re
from base64 import b64encode
from functools import cache
from hashlib import sha256
from html import escape
from importlib.resources import files
from string import Template

_IMPORT = re.compile(r'^import \{([^}]*)\} from "\./([\w-]+\.js)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async )?(?:function|class|const) (\w+))", re.MULTILINE)


def page(title: str, embedded: str | None = None) -> str:
    """`embedded` is the JSON of a whole run, for a page with no server. It must not contain `<`."""
    return Template(_source("page.html")).substitute(
        title=escape(title),
        policy=content_security_policy(served=embedded is None),
        style=_source("page.css"),
        script=_script(),
        embedded=embedded or "",
    )


def content_security_policy(*, served: bool) -> str:
    """Only this release's own script and style run, and no string can become markup."""
    return "; ".join(
        [
            "default-src 'none'",
            f"script-src {source_hash(_script())}",
            f"style-src {source_hash(_source('page.css'))}",
            "img-src data:",
            *(["connect-src 'self'"] if served else []),
            "base-uri 'none'",
            "form-action 'none'",
            "require-trusted-types-for 'script'",
        ]
    )


def source_hash(text: str) -> str:
    """How a Content-Security-Policy names an inline script or style."""
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"


@cache
def _source(name: str) -> str:
    return (files("meshswarm.views") / "web" / name).read_text(encoding="utf-8")


@cache
def _script() -> str:
    """The modules as one script, each in its own scope: a page opened from disk cannot import files."""
    linked: dict[str, str] = {}

    def link(name: str) -> None:
        source = _source(name)
        for _, needed in _IMPORT.findall(source):
            if needed not in linked:
                link(needed)
        exported = ", ".join(symbol for _, symbol in _EXPORT.findall(source))
        body = _EXPORT.sub(r"\1", _IMPORT.sub(r'const {\1} = modules["\2"];', source))
        linked[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exported} }};\n}})();\n'

    link("main.js")
    return "\n".join(["const modules = {};", *linked.values()])

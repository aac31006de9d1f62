"""Syntax that Lua 5.1, which runs the scripts here, takes and the instruments' Lua 5.0 does not."""

import re
from functools import lru_cache

_TOKEN = re.compile(
    r"""--\[\[.*?\]\] | --[^\n]* | \[\[.*?\]\] | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*'
    | (?P<parameters> \bfunction\b [\w.:\s]* \( [\w\s,]* \.\.\. \s* \) )
    | (?P<newer> \# | % | \.\.\. | \[=+\[ | \b0[xX]\w* | \x1b )""",
    re.VERBOSE | re.DOTALL,
)


@lru_cache(maxsize=256)
def newer_syntax(source: str) -> str | None:
    """A message in Lua's style about the first such token."""
    for token in _TOKEN.finditer(source):
        if token["newer"]:
            line = source.count("\n", 0, token.start()) + 1
            return f"tsp:{line}: unexpected symbol near `{token['newer']}'"
    return None

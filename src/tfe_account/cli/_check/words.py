"""Tell a word that could be a self-hosted server's token from a file's or a package's name."""

import re

_SHORTEST_TOKEN = 16
_FILE_NAME = re.compile(
    r"""
      (?!eyJ) .* \. (?: [A-Za-z0-9]{1,5} | [a-z-]{6,12} )  # It is no JWT, and has an extension,
    | \.+ [a-z]* / .* | (?:.*/)? [a-z]{3,} / .*            # or it is in a folder.
    """,
    re.VERBOSE,
)
_WORDS = r"(?: [A-Z]{0,5} [a-z]{3,31} (?![a-z]) | [A-Z][a-z]{2} )+ [A-Z]{0,5}"
_READABLE = re.compile(
    rf"""
      .{{0,4}} | [a-z\d]{{5,7}} | \d{{8}} | [A-Z]{{5,15}}  # It is short, a date or in capitals,
    | {_WORDS} \d?                                       # or is words,
    | (?!.{{16}}) [A-Za-z]* \d{{1,4}} (?:{_WORDS})?        # or has one number: `oauth2client`.
    """,
    re.VERBOSE,
)


def looks_random(word: str) -> bool:
    """Tell whether a word has 16 characters or more, and is not made of readable parts."""
    if len(word) < _SHORTEST_TOKEN or _FILE_NAME.fullmatch(word):
        return False
    return not all(map(_READABLE.fullmatch, re.split(r"[\W_]", word)))

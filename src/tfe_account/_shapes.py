"""What tokens look like. HashiCorp's are 14 letters and digits, `.atlasv1.`, and 67 more."""

import re

from tfe_account._text import MASK

HEAD, MARKER, TAIL = 14, ".atlasv1.", 67
# It begins at the marker, which is much the fastest thing to look for. Secret scanners allow a tail
# of 60 to 70. A longer run has other text glued to it.
SHAPED = re.compile(
    r"\.atlasv1\.(?<=(?P<head>[A-Za-z0-9]{14})\.atlasv1\.)(?:[\w=-]{60,70}(?![\w=-])|[\w=-]{67})",
    re.ASCII,
)
BARE = re.compile(r"[A-Za-z0-9._~+/-]+=*")  # RFC 6750. Compatible servers use other shapes.
WORD = re.compile(r"[\w.=-]+")
QUOTES = "\"'`\u2018\u2019\u201c\u201d"  # These get pasted along with a token.

_NAMED_SECRET = re.compile(r"""(?i)((?:token|password|secret)(?:"?: ?"|=["']?)|bearer )[^\s"']+""")
_OTHER_KINDS = re.compile(
    r"""
      hcpt_ | hv[sbr]\.                        # HCP Terraform's metrics service, and Vault
    | gh[pousr]_ | github_pat_                 # GitHub
    | gl(?:pat|rt|dt|ptt|cbt|oas)-             # GitLab
    | xox[a-z][-.] | xapp-                     # Slack
    | npm_ | pypi- | dckr_(?:pat|oat)_ | hf_   # npm, PyPI, Docker and Hugging Face
    | [sr]k_(?:live|test)_ | whsec_            # Stripe
    | A[KS]IA[A-Z0-9]{4}                       # The id of an AWS key. Its secret has no prefix.
    | do[opr]_v1_                              # DigitalOcean
    | AIza | ya29\.                            # Google
    | sk-(?:proj|svcacct|admin|ant)-           # OpenAI and Anthropic
    | SG\. | ATATT                             # SendGrid and Atlassian
    """,
    re.VERBOSE,
)
# A token's id, the fingerprint that `check` prints, or a digest from MD5 to SHA-512.
_ID_OR_DIGEST = re.compile(r"at-[A-Za-z0-9]{16}|(?i:[0-9a-f]{12}|(?:[0-9a-f]{8}){4,16})")
_TOO_LONG = "it has more characters than HashiCorp's tokens"
_HASHICORPS_HOSTS = re.compile(r"[/.](?:terraform\.io|hashicorp\.(?:com|cloud))\.?(?::\d+)?$")


def is_hashicorps(address: str) -> bool:
    """Tell whether a server is one of HashiCorp's own, all of whose tokens have the `MARKER`."""
    return bool(_HASHICORPS_HOSTS.search(address))


def resembles_token(word: str) -> bool:
    return MARKER in word or any(len(part) >= 32 for part in re.split(r"[\W_]", word))


def mask_tokens(text: str) -> str:
    return WORD.sub(lambda word: MASK if resembles_token(word[0]) else word[0], text)


def mask_secrets(text: str) -> str:
    """Also mask shorter words that look random, and whatever is called a token or a password."""
    text = _NAMED_SECRET.sub(rf"\1{MASK}", mask_tokens(text))
    return WORD.sub(lambda word: MASK if _looks_random(word[0]) else word[0], text)


def _looks_random(word: str) -> bool:
    has_digits = any(map(str.isdigit, word)) and any(map(str.isalpha, word))
    return len(word) >= 16 and (has_digits or not (word[1:].islower() or word.isupper()))


def is_foreign(token: str) -> bool:
    """Tell whether a token is known to be another service's. It must never be sent."""
    return bool(_OTHER_KINDS.match(token)) and MARKER not in token


def is_id_or_digest(word: str) -> bool:
    """Tell whether a word looks like a token's id or digest, which people list in its place."""
    return bool(_ID_OR_DIGEST.fullmatch(word))


def defect_of(token: str) -> str | None:
    """Say why this is not a whole token of this API, in which case a 401 proves nothing."""
    if is_id_or_digest(token):
        return "what was sent looks like a token's id or a digest, and not the token itself"
    if token and not BARE.fullmatch(token):
        return "what was sent has characters that no token has"
    head, marker, tail = token.removesuffix("=").partition(MARKER)  # Mail folds a line with `=`.
    if not marker:
        return None
    if (len(head) == HEAD) != (len(tail) == TAIL):
        is_cut = len(head) < HEAD or len(tail) < TAIL
        return "it is cut short" if is_cut else _TOO_LONG
    # If both parts differ, it may be of a newer size, but not if punctuation joins text to it.
    is_glued = len(head) > HEAD and len(tail) > TAIL and not (head + tail).isalnum()
    return _TOO_LONG if is_glued else None

import pytest

from tools.interface import find_breaks

RELEASED = """
__all__ = ["Client", "Oops", "Kind"]
class Oops(ValueError, Exception): ...
class Kind(Enum):
    A = "a"
class Client:
    name: str | None
    async def call(self, a: str, *, b: int | None = None) -> str: ...
"""


def breaks(old, new):
    assert old in RELEASED
    return list(find_breaks("package", RELEASED, RELEASED.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("class Oops(ValueError, Exception): ...", ""),
        ("ValueError, ", ""),
        ('"a"', '"b"'),
        ("    name: str | None\n", ""),
        ("name: str | None", "name: str | int | None"),
        ("async def", "def"),
        ("a: str, *", "*, a: str"),
        ("a: str", "renamed: str"),
        ("b: int | None", "b: int"),
        (" = None)", ")"),
        (" = None)", " = 1)"),
        (" = None)", " = None, c: int)"),
        ("-> str", "-> str | None"),
    ],
)
def test_an_incompatible_change_is_found(old, new):
    assert breaks(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("name: str | None", "name: str\n    more: int"),
        ("a: str", "a: str | bytes"),
        (" = None)", " = None, c: int = 0)"),
    ],
)
def test_a_compatible_change_passes(old, new):
    assert breaks(old, new) == []

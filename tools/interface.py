"""Fail if the public interface would break a program written against the released one."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import griffe

from codegen.spec import KEEP_RELEASED
from tools.stubs import render_stubs

RELEASED = Path(__file__).parent / "released"


def find_breaks(name: str, released: str, current: str) -> Iterator[str]:
    """Compare two stubs of one module."""
    old, new = _load(name, released), _load(name, current)
    for breakage in griffe.find_breaking_changes(old, new):
        parts = (breakage.old_value, breakage.new_value)
        argument = next(
            (f"({each.name})" for each in parts if isinstance(each, griffe.Parameter)), ""
        )
        yield f"{breakage.obj.path}{argument}: {breakage.kind.value}"
    yield from _retyped(old, new)


def _load(name: str, stub: str) -> griffe.Module:
    collection = griffe.ModulesCollection()
    module = griffe.visit(name, Path(f"{name}.py"), stub, modules_collection=collection)
    collection[name] = module
    module.members.pop("__all__", None)  # Its names are compared one by one, so that it can grow.
    return module


def _retyped(old: griffe.Object, new: griffe.Object) -> Iterator[str]:
    """Compare what griffe does not. A type that users get may only narrow; one they give, widen."""
    if isinstance(old, griffe.Attribute) and isinstance(new, griffe.Attribute):
        if not _options(new.annotation) <= _options(old.annotation):
            yield f"{old.path}: Type changed from {old.annotation} to {new.annotation}"
        if old.value != new.value:
            yield f"{old.path}: Value changed from {old.value} to {new.value}"
    elif isinstance(old, griffe.Function) and isinstance(new, griffe.Function):
        if not _options(new.returns) <= _options(old.returns):
            yield f"{old.path}: Return type changed from {old.returns} to {new.returns}"
        if ("async" in old.labels) != ("async" in new.labels):
            yield f"{old.path}: Changed between async and blocking"
        wanted = {each.name: each.annotation for each in new.parameters}
        for name, was in ((each.name, each.annotation) for each in old.parameters):
            if not _options(was) <= _options(now := wanted.get(name, was)):
                yield f"{old.path}({name}): Type changed from {was} to {now}"
    for name in sorted(old.members.keys() & new.members.keys()):
        was_member, now_member = old.members[name], new.members[name]
        if isinstance(was_member, griffe.Object) and isinstance(now_member, griffe.Object):
            yield from _retyped(was_member, now_member)


def _options(annotation: griffe.Expr | str | None) -> set[str]:
    if isinstance(annotation, griffe.ExprBinOp):
        return _options(annotation.left) | _options(annotation.right)
    return {str(annotation)}


def check(*, record: bool) -> None:
    current = render_stubs()
    breaks = [
        problem
        for path in sorted(RELEASED.glob("*.pyi"))
        for problem in find_breaks(
            path.stem.replace(".", "/"),
            path.read_text(encoding="utf-8"),
            current.get(path.name, ""),
        )
    ]
    if breaks:
        problem = "\n  ".join(["This breaks the released interface:", *breaks]).replace("/", ".")
        sys.exit(f"{problem}\n{KEEP_RELEASED}")
    if record:
        for name, text in current.items():
            (RELEASED / name).write_text(text, encoding="utf-8", newline="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", action="store_true", help="then record it as released")
    check(record=parser.parse_args().release)


if __name__ == "__main__":
    main()

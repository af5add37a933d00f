"""Write docs/reference.md: signatures from the imported package, and words from its docstrings.

attrs makes constructors at import, so the source does not have those. A field's docstring is only
in the source, so griffe reads that.
"""

import argparse
import enum
import importlib
import inspect
import sys
import typing
from collections.abc import Iterator
from typing import Any

import attrs
import griffe

from codegen.spec import ROOT
from tools.groups import ERRORS, GROUPS, error_tree, misplaced
from tools.signatures import is_for_users, public_bases, spell_type, spelled_signature

MODULES = ("tfe_account", "tfe_account.redis", "tfe_account.sync", "tfe_account.testing")
PAGE = ROOT / "docs/reference.md"
_HEAD = """\
<!-- Generated from the docstrings by `make generate`. Do not edit. -->

# Reference

Each public name, with its signature. Import it from `tfe_account`, or from the module that its
heading names, as with `tfe_account.sync`. The [README](../README.md#manual) lists the guides, and
`tfe-account --help` has the command's options.
"""
_WIDTH = 100

Documented = griffe.Object | griffe.Alias


class Reference:
    """The text of the page, and the public names that have no description."""

    def __init__(self) -> None:
        self.undescribed: list[str] = []
        loader = griffe.GriffeLoader(search_paths=[ROOT / "src"], docstring_parser="google")
        self._package = loader.load("tfe_account")
        contents = "\n".join(f"- [{each}](#{_anchor(each)})" for each in [*GROUPS, "Index"])
        self.text = "\n".join([_HEAD, "\n\n".join([contents, *self._groups(), *self._index()]), ""])

    def _groups(self) -> Iterator[str]:
        for group, titles in GROUPS.items():
            yield f"## {group}"
            depths = dict(error_tree()) if group == ERRORS else {}
            yield "\n".join(f"{'  ' * depths.get(each, 0)}- {_link(each)}" for each in titles)
            for title in titles:
                yield from self._entry(title)

    def _index(self) -> Iterator[str]:
        yield "## Index"
        for module in MODULES:
            yield f"### {module}"
            yield from self._prose(self._package.modules_collection[module])
            titles = sorted(_titles(module), key=lambda title: title.replace("_", "~").lower())
            yield ", ".join(_link(title, title.rpartition(".")[2]) for title in titles)

    def _entry(self, title: str) -> Iterator[str]:
        module, _, name = f"tfe_account.{title}".rpartition(".")
        value, source = getattr(importlib.import_module(module), name), self._package[title]
        yield f"### `{title}`"
        if inspect.isclass(value):
            yield from self._class(title, value, source)
        else:
            plain = f"{name}: {type(value).__name__}"
            yield _code(_function(name, value) if callable(value) else plain)
            yield from self._prose(source)

    def _class(self, title: str, cls: Any, source: Documented) -> Iterator[str]:
        yield _code(_class_head(cls))
        yield from self._prose(source)
        # What a public base has is described there, unless an override has words of its own.
        # `Account` inherits from a private base.
        inherited = {
            name
            for base in public_bases(cls)
            for name in (*dir(base), *typing.get_type_hints(base))
        }
        members = {
            name: member
            for name, member in source.all_members.items()
            if not name.startswith("_")
            and (name not in inherited or (name in vars(cls) and member.docstring))
        }
        fields = [
            f"- `{field}`: {' '.join(' '.join(self._prose(members[name])).split())}"
            for name, field in _fields(cls).items()
            if name in members
        ]
        if fields:
            yield "Values:" if issubclass(cls, enum.Enum) else "Attributes:"
            yield "\n".join(fields)
        for name, member in members.items():
            if member.is_function:
                method = inspect.getattr_static(cls, name)
                decorator = "" if inspect.isfunction(method) else f"@{type(method).__name__}\n"
                yield f"#### `{title}.{name}`"
                yield _code(decorator + _function(name, getattr(method, "__func__", method)))
                yield from self._prose(member)

    def _prose(self, source: Documented) -> Iterator[str]:
        if not source.docstring:
            self.undescribed.append(source.path)
            return
        for section in source.docstring.parse(warnings=False):
            if isinstance(section, griffe.DocstringSectionText):
                yield section.value
            elif isinstance(section, griffe.DocstringSectionParameters):
                yield "Arguments:"
                yield _items((each.name, each.description) for each in section.value)
            elif isinstance(section, griffe.DocstringSectionRaises):
                yield "Raises:"
                yield _items((each.annotation, each.description) for each in section.value)
            else:
                sys.exit(f"{source.path}: a docstring's only sections can be Args and Raises.")


def _titles(module: str) -> list[str]:
    """Return the headings of a module's names. They have its prefix, since `sync` repeats two."""
    names = importlib.import_module(module).__all__
    return [f"{module}.{name}".removeprefix("tfe_account.") for name in names]


def _link(title: str, text: str = "") -> str:
    return f"[`{text or title}`](#{_anchor(title)})"


def _anchor(heading: str) -> str:
    return heading.replace(".", "").replace(" ", "-").lower()


def _class_head(cls: type) -> str:
    public = public_bases(cls)
    nearest = [base for base in public if not any(base in each.__mro__[1:] for each in public)]
    bases = ", ".join(base.__name__ for base in nearest)
    if variables := getattr(cls, "__parameters__", ()):
        bases = f"Generic[{', '.join(map(spell_type, variables))}]"
    head = f"class {cls.__name__}({bases})" if bases else f"class {cls.__name__}"
    if attrs.has(cls):
        return f"{head}  # Its constructor takes these fields, by keyword."
    init = inspect.getattr_static(cls, "__init__")
    if any(
        init is inspect.getattr_static(base, "__init__") for base in (*public, object)
    ) or not is_for_users(init):
        return head
    return f"{head}:\n" + "\n".join(
        f"    {line}" for line in _function("__init__", init).split("\n")
    )


def _fields(cls: Any) -> dict[str, str]:
    """Spell each member of an enum, or each field and property of any other class."""
    if issubclass(cls, enum.Enum):
        return {each.name: f"{each.name} = {each.value!r}" for each in cls}
    if attrs.has(cls):
        return {name: str(each) for name, each in spelled_signature(cls).parameters.items()}
    hints = typing.get_type_hints(cls)
    for name, value in vars(cls).items():
        if isinstance(value, property):
            hints[name] = typing.get_type_hints(value.fget)["return"]
    return {name: f"{name}: {spell_type(hint)}" for name, hint in hints.items()}


def _function(name: str, function: Any) -> str:
    signature = spelled_signature(function)
    head = f"{'async ' * inspect.iscoroutinefunction(function)}def {name}"
    if len(line := f"{head}{signature}") <= _WIDTH - len("    "):
        return line
    parts = [str(each) for each in signature.parameters.values()]
    kinds = [each.kind for each in signature.parameters.values()]
    if inspect.Parameter.KEYWORD_ONLY in kinds:
        parts.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    lines = "".join(f"    {part},\n" for part in parts)
    return f"{head}(\n{lines}) -> {signature.return_annotation}"


def _code(text: str) -> str:
    return f"```py\n{text}\n```"


def _items(pairs: Iterator[tuple[object, str]]) -> str:
    return "\n".join(f"- `{name}`: {' '.join(text.split())}" for name, text in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if it is stale or incomplete")
    check = parser.parse_args().check
    if edits := list(misplaced({title for module in MODULES for title in _titles(module)})):
        sys.exit("\n  ".join(["The reference needs a group for each public name:", *edits]))
    reference = Reference()
    if not check:
        PAGE.write_text(reference.text, encoding="utf-8", newline="\n")
    elif reference.undescribed:
        names = "\n  ".join(["These public names have no description:", *reference.undescribed])
        sys.exit(f"{names}\nGive each a docstring, or a `description` in the spec. Then generate.")
    elif not PAGE.exists() or PAGE.read_text(encoding="utf-8") != reference.text:
        sys.exit("docs/reference.md does not match the docstrings. Run `make generate`.")


if __name__ == "__main__":
    main()

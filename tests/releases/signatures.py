"""The library's names as data, and the changes to them that would break a program."""

import ast
import dataclasses
import inspect
import pkgutil
from importlib import import_module
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

WHOLE_MODULES = (
    "omnitui.engine.api",
    "omnitui.engine.results",
    "omnitui.engine.status",
    "omnitui.errors",
)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def public_names():
    """Every name that docs/library.md promises, with each class's methods and properties."""
    names = [f"omnitui:{name}" for name in import_module("omnitui").__all__]
    names.append("omnitui.service.attach:connect")
    for module in WHOLE_MODULES:
        for node in ast.parse(inspect.getsource(import_module(module))).body:
            match node:
                case (
                    ast.ClassDef(name=name)
                    | ast.FunctionDef(name=name)
                    | ast.Assign(targets=[ast.Name(id=name)])
                    | ast.AnnAssign(target=ast.Name(id=name))
                ) if not name.startswith("_"):
                    names.append(f"{module}:{name}")
    for name in list(names):
        if inspect.isclass(owner := pkgutil.resolve_name(name)) and not get_origin(owner):
            names += [
                f"{name}.{member}"
                for member, value in inspect.getmembers(owner)
                if not member.startswith("_")
                and (
                    inspect.isfunction(value) or inspect.ismethod(value) or type(value) is property
                )
            ]
    return sorted(names)


def describe(thing):
    """What a program can rely on, and not the module that defines it, which may change."""
    if get_origin(thing):
        return {"is": "type", "gives": _spelled(thing)}
    if isinstance(thing, tuple):
        return {"is": "tuple", "holds": list(thing)}
    if isinstance(thing, property):
        return {"is": "property", "gives": _spelled(get_type_hints(thing.fget)["return"])}
    if not inspect.isclass(thing):
        return {
            "is": "coroutine" if inspect.iscoroutinefunction(thing) else "function",
            "takes": _parameters(thing, get_type_hints(thing)),
            "gives": _spelled(get_type_hints(thing)["return"]),
        }
    if dataclasses.is_dataclass(thing):
        hints = get_type_hints(thing)
        return {
            "is": "frozen dataclass" if thing.__dataclass_params__.frozen else "dataclass",
            "takes": _parameters(thing, hints),
            "fields": {each.name: _spelled(hints[each.name]) for each in dataclasses.fields(thing)},
        }
    if getattr(thing, "_is_protocol", False):
        return {"is": "protocol"}
    described = {"is": "class", "takes": _parameters(thing, get_type_hints(thing.__init__))}
    if issubclass(thing, Exception):
        described["holds"] = [base.__name__ for base in thing.__mro__[1:-2]]
    return described


def breaks(old, new):
    """Each way in which a program written against `old` could fail on `new`."""
    if old["is"] != new["is"]:
        yield f"it was a {old['is']}, and is a {new['is']}"
        return
    for each in old.get("holds", ()):
        if each not in new.get("holds", ()):
            yield f"it has lost {each}"
    if "gives" in old and not _fits(old["gives"], new["gives"], wider=False):
        yield f"it gave {old['gives']}, and gives {new['gives']}"
    for name, was in old.get("fields", {}).items():
        if name not in new["fields"]:
            yield f"the field {name} is gone"
        elif not _fits(was, new["fields"][name], wider=False):
            yield f"the field {name} was {was}, and is {new['fields'][name]}"
    yield from _parameter_breaks(old.get("takes", {}), new.get("takes", {}))


def _parameter_breaks(old, new):
    were, are = ([n for n in each if each[n]["kind"] in POSITIONAL] for each in (old, new))
    if are[: len(were)] != were:
        yield f"the order was {were}, and is {are}"
    for name, was in old.items():
        if (now := new.get(name)) is None:
            yield f"the argument {name} is gone"
            continue
        if now["kind"] not in (was["kind"], "POSITIONAL_OR_KEYWORD"):
            yield f"{name} was {was['kind']}, and is {now['kind']}"
        if not _fits(was["type"], now["type"], wider=True):
            yield f"{name} took {was['type']}, and takes {now['type']}"
        if "default" in was and was["default"] != now.get("default"):
            yield f"the default of {name} was {was['default']}, and is {now.get('default')}"
    for name in new.keys() - old.keys():
        if "default" not in new[name] and not new[name]["kind"].startswith("VAR_"):
            yield f"the new argument {name} is required"


def _parameters(function, hints):
    described = {}
    for name, each in inspect.signature(function).parameters.items():
        if name == "self":
            continue
        described[name] = {"kind": each.kind.name, "type": _spelled(hints[name])}
        if each.default is not each.empty:
            # A release may choose a better default for a setting, and a dataclass may gain fields.
            free = function.__name__ == "Settings" or dataclasses.is_dataclass(each.default)
            described[name]["default"] = "..." if free else repr(each.default)
    return described


def _spelled(hint):
    origin, arguments = get_origin(hint), get_args(hint)
    if isinstance(hint, list):  # The arguments of a Callable.
        return f"[{', '.join(map(_spelled, hint))}]"
    if origin in (Union, UnionType):
        return " | ".join(map(_spelled, arguments))
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, arguments))}]"
    if origin:
        return f"{origin.__name__}[{', '.join(map(_spelled, arguments))}]"
    return {None: "None", NoneType: "None", Ellipsis: "..."}.get(hint) or hint.__name__


def _fits(old, new, *, wider):
    """A Literal may gain values anywhere. Only an argument may gain a type, such as None."""

    def options(node):
        return options(node.left) + options(node.right) if type(node) is ast.BinOp else [node]

    def items(node):
        return node.slice.elts if type(node.slice) is ast.Tuple else [node.slice]

    def same(was, now):
        if type(was) is not ast.Subscript or type(now) is not ast.Subscript:
            return ast.dump(was) == ast.dump(now)
        if was.value.id != now.value.id:
            return False
        if was.value.id == "Literal":
            return set(map(ast.dump, items(was))) <= set(map(ast.dump, items(now)))
        return len(items(was)) == len(items(now)) and all(map(fits, items(was), items(now)))

    def fits(was, now):
        were, are = options(was), options(now)
        kept = all(any(same(one, other) for other in are) for one in were)
        return kept and (wider or len(were) == len(are))

    return fits(*(ast.parse(text, mode="eval").body for text in (old, new)))

"""Find the installed plugins, and look a model, a problem or a policy up by its kind and name."""

from __future__ import annotations

import threading
import warnings
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

import pluggy

from sellthrough.base.errors import InputError, PluginError, suggest
from sellthrough.base.keys import BadKeyError, as_keys, must_be, native
from sellthrough.plugin import hooks
from sellthrough.plugin.base import Plugin

P = TypeVar("P", bound=Plugin)

_KINDS = ("curve", "noise", "choice model", "estimator", "problem")  # and each problem's policies
# By the last word of a kind. The others are curves and noises.
_HOOKS = {"problem": "problems", "policy": "policies", "model": "choice_models", "estimator": "estimators"}


@dataclass(frozen=True)
class Entry:
    plugin: type[Plugin]
    package: str

    def __str__(self) -> str:
        return f"{self.plugin.__module__}.{self.plugin.__qualname__} from {self.package}"


class Registry:
    """Hooks are called a kind at a time, so that solving one problem does not import the other five."""

    def __init__(self) -> None:
        self.broken: dict[str, str] = {}
        self._kinds: dict[str, dict[str, Entry]] = {}
        self._asked: set[tuple[str, str | None]] = set()
        self._manager: pluggy.PluginManager | None = None
        self._lock = threading.RLock()

    def of_kind(self, kind: str, name: str | None = None) -> dict[str, Entry]:
        """Return the plugins of a kind, by name. Given the `name` of a problem, the other problems may be left out."""
        wanted = name if kind == "problem" else None
        with self._lock:
            found = self._kinds.setdefault(kind, {})
            if (kind, wanted) not in self._asked and (kind, None) not in self._asked:
                for entry in self._offered(kind, wanted):
                    _add(found, entry)
                self._asked.add((kind, wanted))
            return found

    def add(self, plugin: type[Plugin]) -> None:
        """Add a class that no hook need return."""
        installed = {_top(point.module): _package(point) for point in entry_points(group=hooks.GROUP)}
        package = installed.get(_top(plugin.__module__))
        with self._lock:
            # An installed package may be half imported, with its hooks still to come, so they are not looked for yet.
            found = self._kinds.setdefault(plugin.kind, {}) if package else self.of_kind(plugin.kind, plugin.name)
            _add(found, Entry(plugin, package or plugin.__module__))

    def failures(self) -> str:
        """Return a sentence on each package that failed to load, to follow one on a plugin that was not found."""
        return "".join(f" The package {name} failed to load: {why.rstrip('.')}." for name, why in self.broken.items())

    def _offered(self, kind: str, name: str | None) -> list[Entry]:
        manager = self._manager = self._manager or self._discover()
        problem, _, last_word = kind.rpartition(" ")
        entries: list[Entry] = []
        for found in getattr(manager.hook, f"sellthrough_{_HOOKS.get(last_word, 'demand_models')}").get_hookimpls():
            package = found.plugin_name.partition(":")[0]
            try:
                offered = found.function(*[problem or name][: len(found.argnames)]) or ()
                classes = [checked_class(plugin, as_problem=kind == "problem") for plugin in offered]
            except Exception as error:
                self._report(package, error)
            else:
                entries += [Entry(each, package) for each in classes if each.kind == kind and name in (None, each.name)]
        return entries

    def _discover(self) -> pluggy.PluginManager:
        manager = pluggy.PluginManager(hooks.GROUP)
        manager.add_hookspecs(hooks)
        for point in entry_points(group=hooks.GROUP):
            package = _package(point)
            try:
                module = point.load()
            except Exception as error:
                self._report(package, error)
                continue
            try:
                if not manager.is_registered(module):
                    manager.register(module, name=f"{package}:{point.name}")
                manager.check_pending()
            except pluggy.PluginValidationError as error:
                names = ", ".join(name for name in vars(hooks) if name.startswith("sellthrough_"))
                cause = str(error).replace("\n", ". ")
                raise PluginError(f"the package {package} has a bad hook: {cause}. The hooks are {names}.") from None
        return manager

    def _report(self, package: str, error: Exception) -> None:
        if package not in self.broken:
            self.broken[package] = f"{type(error).__name__}: {error}"
            warnings.warn(f"the plugin package {package} failed to load: {self.broken[package]}", stacklevel=2)


registry = Registry()


def _package(point: EntryPoint) -> str:
    return point.dist.name if point.dist else point.module


def _top(module: str) -> str:
    return module.partition(".")[0]


def checked_class(plugin: object, *, as_problem: bool = False) -> type[Plugin]:
    if as_problem and getattr(plugin, "kind", None) != "problem":
        raise PluginError(f"{plugin!r} is not a subclass of Problem.")
    if isinstance(plugin, Plugin):
        raise PluginError(f"give the class {type(plugin).__qualname__} itself, and not an instance of it.")
    if not (isinstance(plugin, type) and issubclass(plugin, Plugin)):
        raise PluginError(
            f"{plugin!r} is not a subclass of a curve, a noise, a choice model, an estimator, a problem or a policy."
        )
    if (kind := getattr(plugin, "kind", "")) not in _KINDS and not kind.endswith(" policy"):
        raise PluginError(
            f'{plugin.__qualname__} needs a kind that names its problem, such as kind = "{kind or "season"} policy".'
        )
    if not isinstance(getattr(plugin, "name", None), str):
        raise PluginError(f'{plugin.__qualname__} needs a name, such as name = "mine".')
    if missing := sorted(plugin.__abstractmethods__):
        raise PluginError(f"{plugin.__qualname__} must define {', '.join(missing)}.")
    return plugin


def _add(entries: dict[str, Entry], entry: Entry) -> None:
    name = entry.plugin.name
    if name in entries and entries[name].plugin is entry.plugin:
        return
    # A notebook cell that is run again defines the same class anew, which is no clash.
    if name in entries and str(entries[name]) != str(entry):
        raise PluginError(
            f'two plugins are both the {entry.plugin.kind} "{name}": {entries[name]} and {entry}. Rename or remove one.'
        )
    entries[name] = entry


def register(plugin: type[P]) -> type[P]:
    """Make a class known by its name without packaging it, and return it. Works as a decorator.

    Parameters
    ----------
    plugin : type
        A curve, noise, choice model, estimator, problem or policy, with a `name`. It may be registered again, but no
        other class of its kind may have that name.
    """
    registry.add(checked_class(plugin))
    return plugin


def find(base: type[P], name: object, kind: str) -> type[P]:
    """The class of that kind and name, which must derive from `base`."""
    if isinstance(name, type) and issubclass(name, base) and name.kind == kind:
        return name
    if isinstance(name, type) and issubclass(name, Plugin):
        raise InputError(f'"{name.name}" is a {name.kind}, where a {kind} is needed.')
    if not isinstance(name, str):
        raise must_be(f"the name of a {kind}", name, base.name_key)
    entries = registry.of_kind(kind)
    if name not in entries:
        raise InputError(f'unknown {kind} "{name}". {suggest(name, entries)}{registry.failures()}')
    plugin = entries[name].plugin
    if not issubclass(plugin, base):
        raise InputError(f'the {kind} "{name}" does not fit this problem.')
    return plugin


def split(base: type[P], table: object, kind: str | None = None) -> tuple[type[P], dict[str, Any]]:
    """The class and its keys, from a name, a table that holds a name, or an instance."""
    kind = kind or base.kind
    if isinstance(table, Plugin):
        table = table.to_keys()
    if isinstance(table, str | type):
        return find(base, table, kind), {}
    if not isinstance(table, dict):
        raise must_be(f'a table such as {{ {base.name_key} = "..." }}', table)
    keys = dict(table)
    if base.name_key not in keys:
        raise BadKeyError(base.name_key, f" is missing. Choose from: {', '.join(registry.of_kind(kind))}.", "the key ")
    return find(base, keys.pop(base.name_key), kind), keys


def choose(base: type[P], filed: object, asked: object, kind: str | None = None) -> P:
    """Return the plugin `asked` for, or else the one `filed`. One asked for by name takes the file's keys for it."""
    own = as_keys(filed)
    if asked is not None and not isinstance(asked, str):
        own = as_keys(native(asked))
    elif asked is not None:
        named = own.get(base.name_key, asked) if isinstance(own, dict) else None
        own = {**own, base.name_key: asked} if getattr(named, "name", named) == asked else asked
    plugin, keys = split(base, own, kind)
    with plugin.blamed():
        return plugin(**keys)

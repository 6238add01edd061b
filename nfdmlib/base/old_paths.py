"""Lets users' older notebooks and pickles import a module by the path that it once had."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

from nfdmlib.base import sources


class OldPathFinder:
    """Builds each module of `_retired/moved.toml` from the modules that hold its names today."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """What Python needs to load an old module; None if `name` never was one of ours."""
        if not name.startswith("nfdmlib.") or name not in sources.moved().modules:
            return None
        is_folder = not sources.moved().modules[name]
        return ModuleSpec(name, self, is_package=is_folder)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        """Fill the old module with its names."""
        members = vars(module)
        for home in sources.moved().modules[module.__name__]:
            offered = vars(import_module(home))
            members.update({name: x for name, x in offered.items() if not name.startswith("__")})
        for old, new in sources.moved().names.items():
            if new in members:
                members[old] = members[new]


def install() -> None:
    """Have Python ask us last, so that the table is read only for a module that does not exist."""
    sys.meta_path.append(OldPathFinder())

"""The boards. A module here is a value of the `rig` setting, and defines a Rig named `Board`."""

import pkgutil

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))

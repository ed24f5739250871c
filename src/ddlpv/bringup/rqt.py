"""rqt_plot, as its own main starts it, but in a window that has room for the curves."""

from __future__ import annotations

import sys
from typing import Any

from python_qt_binding.QtCore import QTimer
from rqt_gui.main import Main
from rqt_plot.plot import Plot

PLUGIN = "rqt_plot.plot.Plot"
WIDTH, HEIGHT = 900, 600  # on its first run rqt_plot leaves the axes ten pixels high


class _Main(Main):
    def create_application(self, argv: list[str]) -> Any:
        application = super().create_application(argv)

        def enlarge() -> None:
            for window in application.topLevelWidgets():
                if window.inherits("QMainWindow") and window.height() < HEIGHT / 2:
                    window.resize(WIDTH, HEIGHT)

        QTimer.singleShot(500, enlarge)
        return application


if __name__ == "__main__":
    sys.exit(_Main(PLUGIN).main(standalone=PLUGIN, plugin_argument_provider=Plot.add_arguments))

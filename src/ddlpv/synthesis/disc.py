"""The unbalanced disc, as the design of its gains sees it."""

PAPER_WEIGHTS = {"q": (4.0, 0.1), "r": (3.5,), "ws": (1.5e-2, 2e-5), "wr": (3.06e-3,)}

"""The unbalanced disc: its runs, their measures, its animation, and the paper's experiments."""

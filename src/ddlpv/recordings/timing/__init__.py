"""From stamps to one even clock."""

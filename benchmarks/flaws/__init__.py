"""Sound logs of many kinds, and the flaws that real logs have, to put into them."""

"""The laws for measured states: the paper's, the tracking law, and the swing-up."""

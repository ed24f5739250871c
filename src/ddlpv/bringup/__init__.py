"""Starting the nodes: arguments, config files, the node list, launch and rqt."""

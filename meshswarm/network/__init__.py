"""Where the nodes are: topologies, generators, file readers and propagation."""

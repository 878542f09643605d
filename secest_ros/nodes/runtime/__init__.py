"""How a node lives: starting, parameters, threads, warnings, stopping."""

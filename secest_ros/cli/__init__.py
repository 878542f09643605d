"""The `secest` command: one module per subcommand."""

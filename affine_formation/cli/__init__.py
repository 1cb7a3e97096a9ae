"""The `affine-formation` command, one file per subcommand."""

"""One subcommand a file, each called `command`.

A file imports nothing heavy until its command runs, so that `--help` answers at once.
"""

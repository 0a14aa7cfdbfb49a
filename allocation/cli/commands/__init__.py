"""One file for each command.

A command reads its arguments, calls the library and hands the result to `printing`. It imports the library inside its
body, so that `--help` is quick.
"""

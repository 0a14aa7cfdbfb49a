"""What the commands print.

Each file words one kind of result for a terminal. Names come from users' files, so they are printed as plain text,
and no figure is cut short.
"""

"""The `serolib` command, built on the library.

`files` reads a study, `report` writes it up, and `cli` joins the two. `flags` words the library's
notes for the command line.
"""

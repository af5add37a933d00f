"""`tfe-account check`. `audit.py` runs it, `walk.py` reads the paths, and `report.py` prints.

Reading gives a `Result`, from which `result.py` decides the exit status.

A file that is named goes to `token_file.py`, and is first tried as a list: `list_parser.py` cuts it
into rows, and `list_filter.py` says which of those may be sent. Any other file goes to `search.py`,
and so does all that is inside a folder, or that `archives.py` takes out of a zip or a tar.
`parts.py` finds what is compressed in the middle of any file.
"""

"""`tfe-account check`. `audit.py` runs it, `token_file.py` reads, and `report.py` prints.

A file is first tried as a list: `list_parser.py` cuts it into rows, and `list_filter.py` says which
of those may be sent. Any other file goes to `search.py`.
"""

"""`tfe-account check`. `audit.py` runs it, `walk.py` reads the paths, and `report.py` prints.

A file that is named goes to `token_file.py`, and is first tried as a list. Any other is searched,
and so is all that is in a folder, an archive, a compressed part or a long run of base64.
"""

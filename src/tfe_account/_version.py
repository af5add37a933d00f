__version__ = "0.9.0"
"""The version of the package."""

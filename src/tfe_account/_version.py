__version__ = "0.7.0"
"""The version of the package."""

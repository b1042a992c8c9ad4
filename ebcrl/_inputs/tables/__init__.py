"""Delimited text files, as people save them."""

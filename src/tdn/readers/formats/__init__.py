"""Containers: text files, workbooks, arrays and frames."""

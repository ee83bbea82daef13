"""Dates, clocks, zones, periods and the order of rows."""

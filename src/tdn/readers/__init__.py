"""Reading users' files and frames. Nothing here needs torch, and text needs only NumPy.

bytes -> lines (decoding) -> cells (dialects) -> header, roles -> times and values (body,
converter) -> time order (ordering). `reading` and `live` put these together.
"""

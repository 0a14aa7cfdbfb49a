"""Small tools that any layer may use.

They cover arrays, compiled loops, exact decimal figures, caching and the wording of messages. None of them knows what
an asset is, and none does I/O beyond the compiler's cache.
"""
